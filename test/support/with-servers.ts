// `npm run with-servers -- <command>`: runs the command with PostgreSQL, MariaDB and MySQL. It starts
// each one that the environment neither names nor leaves out, from the programs that are installed.
import { runScript } from './script';
import { runWithServers, SUITE_SERVERS, type SuiteServer } from './suite-servers';

runScript(async () => {
  const [program, ...args] = process.argv.slice(2);
  if (!program) throw new Error('Name a command, such as: npm run with-servers -- npm test');
  const wanted = process.env.CASHFLOW_TEST_ENGINES;
  const names = (Object.keys(SUITE_SERVERS) as SuiteServer[]).filter(
    (name) => !wanted || wanted.split(',').includes(name),
  );
  const unnamed = names.filter((name) => !process.env[SUITE_SERVERS[name].variable]);
  return runWithServers(unnamed, [program, ...args]);
});
