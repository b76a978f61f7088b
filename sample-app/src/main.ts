import { createApp } from './create-app';
import { databaseOptions } from './database/database.options';
import { DemoService } from './demo/demo.service';
import { welcome } from './welcome';

function readPort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new Error(`PORT must be a number from 0 to 65535, not "${text}".`);
}

async function main(): Promise<void> {
  const port = readPort(process.env.PORT || '3000');
  const app = await createApp(databaseOptions(process.env.DATABASE_URL));
  await app.get(DemoService).seedOnce();
  app.enableShutdownHooks();
  // The API has no login, so only this machine may reach it.
  await app.listen(port, '127.0.0.1');
  console.log(welcome(await app.getUrl()));
}

main().catch((error: NodeJS.ErrnoException) => {
  const hint = error.code === 'EADDRINUSE' ? '. Set PORT to a free port.' : '';
  console.error(`The sample app could not start: ${error.message || error.code}${hint}`);
  process.exit(1);
});
