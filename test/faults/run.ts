import { parseArgs } from 'node:util';
import { startMariadb, startMysql, startPostgres } from '../support/own-servers';
import { runScript } from '../support/script';
import { runRound } from './bank/round';

// npm run test:faults [-- --long] [postgres] [mariadb] [mysql]

const SHORT = { acknowledged: 3000, strikes: 1 };
const LONG = { acknowledged: 100_000, strikes: 10 };

const SERVERS = new Map([
  // The workload deadlocks on purpose, and would otherwise spend a second on each.
  ['postgres', () => startPostgres(['-c', 'deadlock_timeout=100ms'])],
  ['mariadb', () => startMariadb()],
  ['mysql', () => startMysql()],
]);

function print(counts: Record<string, number>) {
  for (const name of Object.keys(counts).sort()) {
    console.log(`${counts[name]?.toLocaleString('en-US').padStart(10)}  ${name}`);
  }
}

async function main() {
  const { values, positionals } = parseArgs({
    options: { long: { type: 'boolean' } },
    allowPositionals: true,
  });
  const size = values.long ? LONG : SHORT;
  let passed = true;
  for (const name of positionals.length > 0 ? positionals : SERVERS.keys()) {
    const start = SERVERS.get(name);
    if (!start) throw new Error(`There is no engine "${name}". Use postgres, mariadb or mysql.`);
    console.log(`\n${name}: ${size.strikes} of each fault, ${size.acknowledged} or more writes`);
    const startedAt = Date.now();
    const server = await start();
    const { problems, counts, struck } = await runRound(server, size).finally(() =>
      server.remove(),
    );

    print(struck);
    console.log();
    print(counts);
    for (const problem of problems.slice(0, 20)) console.error(problem);
    const seconds = Math.round((Date.now() - startedAt) / 1000);
    console.log(`${name}: ${problems.length === 0 ? 'passed' : 'FAILED'} in ${seconds} s`);
    passed &&= problems.length === 0;
  }
  return passed;
}

// The workers end when they lose their parent.
runScript(main);
