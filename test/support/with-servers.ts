// `npm run with-servers -- <command>`: runs the command with PostgreSQL, MariaDB and MySQL. It starts
// each one that the environment does not name yet, from the programs that are installed.
import { runScript } from './script';
import { runWithServers, SUITE_SERVERS, type SuiteServer } from './suite-servers';

runScript(async () => {
  const [program, ...args] = process.argv.slice(2);
  if (!program) throw new Error('Name a command, such as: npm run with-servers -- npm test');
  const names = Object.keys(SUITE_SERVERS) as SuiteServer[];
  const unnamed = names.filter((name) => !process.env[SUITE_SERVERS[name].variable]);
  return runWithServers(unnamed, [program, ...args]);
});
