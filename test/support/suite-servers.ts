import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type ServerProcess, startMariadb, startMysql, startPostgres } from './own-servers';

// The suite never crashes these servers, so they need not wait for the disk. The tests of
// durability start servers of their own.

const MAX_CONNECTIONS = 500;

const INNODB_WITHOUT_SYNC = [
  '--innodb-flush-log-at-trx-commit=0',
  '--innodb-flush-method=nosync',
  '--innodb-doublewrite=0',
  `--max-connections=${MAX_CONNECTIONS}`,
];

/** No spec needs these, and they take a quarter of the server's time on a small machine. */
const LEAN_MYSQL = ['--performance-schema=OFF', '--loose-innodb-log-writer-threads=OFF'];

export const SUITE_SERVERS = {
  postgres: {
    variable: 'CASHFLOW_TEST_POSTGRES_URL',
    start: () => startPostgres(['-c', 'fsync=off', '-c', `max_connections=${MAX_CONNECTIONS}`]),
  },
  mariadb: {
    variable: 'CASHFLOW_TEST_MARIADB_URL',
    start: () =>
      startMariadb([...INNODB_WITHOUT_SYNC, '--debug-no-sync', '--character-set-server=utf8mb4']),
  },
  mysql: {
    variable: 'CASHFLOW_TEST_MYSQL_URL',
    // The binary log stays on, as by default, since it restricts what a statement may do.
    start: () => startMysql([...INNODB_WITHOUT_SYNC, '--sync-binlog=0', ...LEAN_MYSQL]),
  },
};

export type SuiteServer = keyof typeof SUITE_SERVERS;

/** Starts the servers, runs a program with their URLs in its environment, and removes them. */
export async function runWithServers(
  names: SuiteServer[],
  [program, ...args]: [string, ...string[]],
  moreEnv: NodeJS.ProcessEnv = {},
) {
  const env = { ...process.env, ...moreEnv };
  const started: ServerProcess[] = [];
  try {
    for (const name of names) {
      const server = await SUITE_SERVERS[name].start();
      started.push(server);
      env[SUITE_SERVERS[name].variable] = server.url;
      console.log(`Started ${name} ${await server.version()} at ${server.url}`);
    }
    const child = spawn(program, args, { env, stdio: 'inherit' });
    process.prependOnceListener('exit', () => child.kill());
    const [status] = await once(child, 'exit');
    return status === 0;
  } finally {
    for (const server of started) await server.remove();
  }
}
