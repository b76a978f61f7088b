import { parseArgs } from 'node:util';
import { type Disk, startMariadb, startMysql, startPostgres } from '../support/own-servers';
import { runScript } from '../support/script';
import { BUSY_ROLES, ROLES } from './bank/operations';
import { type RoundSize, runRound } from './bank/round';

// npm run test:faults [-- --long] [--operations N] [--faults N] [--minutes N] [--only FAULTS]
//   [postgres] [mariadb] [mysql]
// A long round mounts a file system in memory for each server, so it needs root on Linux.

const SHORT: RoundSize = {
  operations: 3000,
  faults: 1,
  minutes: 10,
  roles: ROLES,
  disasters: false,
};
const LONG: RoundSize = {
  operations: 1_000_000,
  faults: 300,
  minutes: 60,
  roles: BUSY_ROLES,
  disasters: true,
};

/** A long round outgrows the default. */
const BUFFER_POOL = '--innodb-buffer-pool-size=1G';

const SERVERS = new Map([
  // The workload deadlocks on purpose, and would otherwise spend a second on each.
  [
    'postgres',
    (disk: Disk) =>
      startPostgres(['-c', 'deadlock_timeout=100ms', '-c', 'shared_buffers=512MB'], disk),
  ],
  ['mariadb', (disk: Disk) => startMariadb([BUFFER_POOL], disk)],
  ['mysql', (disk: Disk) => startMysql([BUFFER_POOL], disk)],
]);

const VERDICTS = ['acknowledged', 'refused', 'unknown'];
const BY_KIND = new RegExp(`: (${VERDICTS.join('|')})$`);

const format = (count = 0) => count.toLocaleString('en-US');
const row = (cells: string[], name: string) =>
  console.log(`${cells.map((it) => it.padStart(13)).join('')}  ${name}`);

function print(title: string, counts: Record<string, number>, names = Object.keys(counts)) {
  if (names.length > 0) console.log(`\n${title}`);
  for (const name of names.sort()) row([format(counts[name])], name);
}

function printOperations(counts: Record<string, number>) {
  const names = Object.keys(counts).sort();
  const kinds = new Set(
    names.filter((it) => BY_KIND.test(it)).map((it) => it.replace(BY_KIND, '')),
  );
  console.log('\nOperations');
  row(VERDICTS, '');
  for (const kind of kinds)
    row(
      VERDICTS.map((it) => format(counts[`${kind}: ${it}`])),
      kind,
    );
  print(
    'In all',
    counts,
    names.filter((it) => !BY_KIND.test(it)),
  );
}

function readArguments() {
  const text = { type: 'string' } as const;
  const { values, positionals } = parseArgs({
    options: {
      long: { type: 'boolean' },
      operations: text,
      faults: text,
      minutes: text,
      only: text,
    },
    allowPositionals: true,
  });
  const size = { ...(values.long ? LONG : SHORT) };
  if (values.only) size.only = new RegExp(values.only);
  for (const name of ['operations', 'faults', 'minutes'] as const) {
    const given = values[name] ?? String(size[name]);
    if (!/^[1-9]\d*$/.test(given))
      throw new Error(`--${name} takes a whole number above 0, not "${given}".`);
    size[name] = Number(given);
  }
  const unknown = positionals.find((name) => !SERVERS.has(name));
  if (unknown !== undefined)
    throw new Error(`There is no engine "${unknown}". Use postgres, mariadb or mysql.`);
  return { size, engines: positionals.length > 0 ? positionals : [...SERVERS.keys()] };
}

async function main() {
  const { size, engines } = readArguments();
  let passed = true;
  for (const name of engines) {
    console.log(`\n${name}: ${format(size.operations)} or more operations`);
    const startedAt = Date.now();
    const server = await SERVERS.get(name)!(size.disasters ? 'small' : 'usual');
    const { problems, counts, struck, lockTimeouts, decided } = await runRound(server, size);

    print('Faults', struck);
    printOperations(counts);
    print('Tries that timed out waiting, by cause', lockTimeouts);
    for (const problem of problems.slice(0, 20)) console.error(problem);
    const seconds = Math.round((Date.now() - startedAt) / 1000);
    const faults = Object.values(struck).reduce((sum, count) => sum + count);
    const outcome = problems.length === 0 ? 'passed' : 'FAILED';
    console.log(
      `\n${name}: ${outcome} in ${seconds} s, with ${format(decided)} operations that the ledger decided and ${faults} faults`,
    );
    passed &&= problems.length === 0;
  }
  return passed;
}

// The workers end when they lose their parent.
runScript(main);
