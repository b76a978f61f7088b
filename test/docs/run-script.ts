import { createRequire } from 'node:module';
import { compile } from './instrument';

const load = createRequire(__filename);

interface World {
  /** What the page's other files export. */
  code: object;
  NestFactory: object;
  flags?: string[];
}

/**
 * Runs a page's script with a process and a console of its own, so that two can run at once. It gives
 * the exit code and the printed lines, and rejects where the script would crash.
 */
export async function runScript(page: string, name: string, world: World) {
  const { code, NestFactory, flags = [] } = world;
  const script = compile(page).find((it) => it.name === name)!.code;
  const process = { argv: ['node', name, ...flags], env: {}, exitCode: 0 };
  const lines: string[] = [];
  const scope = {
    exports: {},
    process,
    console: { log: (line: string) => lines.push(line) },
    require: (id: string): unknown =>
      id === '@nestjs/core' ? { NestFactory } : id.startsWith('./') ? code : load(id),
  };
  // eslint-disable-next-line @typescript-eslint/no-implied-eval -- the script is the manual's own
  const main = new Function(...Object.keys(scope), script.replace(/^void /m, 'return '));
  await (main as (...values: unknown[]) => Promise<void>)(...Object.values(scope));
  return [process.exitCode, ...lines];
}
