import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { basename, delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DataSource } from 'typeorm';

// Database servers that belong to one test run: a temporary folder, loopback, a free port.

const START_TIMEOUT_MS = 120_000;

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** MariaDB installs a link called `mysqld` too. */
const isAliasOfMariadb = (path: string) =>
  basename(path) === 'mysqld' && basename(fs.realpathSync(path)) === 'mariadbd';

/** Debian keeps server programs off an ordinary user's PATH. */
function locate(name: string) {
  const versions = fs.existsSync('/usr/lib/postgresql')
    ? fs.readdirSync('/usr/lib/postgresql')
    : [];
  const newestFirst = versions.sort((a, b) => Number(b) - Number(a));
  const folders = [
    ...(process.env.CASHFLOW_TEST_SERVER_PATH?.split(delimiter) ?? []),
    ...(process.env.PATH ?? '').split(delimiter),
    '/usr/sbin',
    ...newestFirst.map((version) => `/usr/lib/postgresql/${version}/bin`),
  ];
  return folders
    .map((folder) => join(folder, name))
    .find((path) => fs.existsSync(path) && !isAliasOfMariadb(path));
}

export const hasProgram = (name: string) => locate(name) !== undefined;

export function findProgram(name: string) {
  const found = locate(name);
  if (!found)
    throw new Error(
      `${name} was not found. Install the server, or name its folder in CASHFLOW_TEST_SERVER_PATH.`,
    );
  return found;
}

/** No server will run as root. */
function serverUser() {
  if (process.getuid?.() !== 0) return undefined;
  const id = (flag: string) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }));
  return { uid: id('-u'), gid: id('-g') };
}

/** A new temporary folder that the server's user may write to. */
export function serverFolder(name: string) {
  const folder = fs.mkdtempSync(join(tmpdir(), `cashflow-${name}-`));
  const user = serverUser();
  if (user) fs.chownSync(folder, user.uid, user.gid);
  // For a run that is interrupted. The server may take a moment to let go of it.
  process.once('exit', () => fs.rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

export interface ServerSpec {
  type: 'postgres' | 'mariadb' | 'mysql';
  /** Where it answers once it is up. */
  url: string;
  /** Holds its data and its log, and is removed with it. */
  folder: string;
  program: string;
  args: string[];
}

/** PostgreSQL's children each lead a process group, so SIGKILL would orphan them. SIGQUIT is its own crash. */
const SIGNALS = {
  postgres: { clean: 'SIGINT', crash: 'SIGQUIT' },
  mariadb: { clean: 'SIGTERM', crash: 'SIGKILL' },
  mysql: { clean: 'SIGTERM', crash: 'SIGKILL' },
} as const;

export class ServerProcess {
  readonly url: string;
  private child?: ChildProcess;
  private readonly crashOnExit = () => void this.child?.kill(SIGNALS[this.spec.type].crash);

  constructor(readonly spec: ServerSpec) {
    this.url = spec.url;
  }

  /** Resolves once it accepts connections. */
  async start(moreArgs: string[] = []) {
    const { program, args, folder, type, url } = this.spec;
    const logPath = join(folder, 'server.log');
    const log = fs.openSync(logPath, 'a');
    this.child = spawn(program, [...args, ...moreArgs], {
      ...serverUser(),
      cwd: folder,
      stdio: ['ignore', log, log],
    });
    fs.closeSync(log);
    process.prependOnceListener('exit', this.crashOnExit);

    const deadline = Date.now() + START_TIMEOUT_MS;
    while (this.isRunning() && Date.now() < deadline) {
      const probe = new DataSource({ type, url });
      if (await probe.initialize().catch(() => undefined)) return probe.destroy();
      await sleep(100);
    }
    throw new Error(`${program} did not start:\n${fs.readFileSync(logPath, 'utf8').slice(-3000)}`);
  }

  /** After a crash, the next start has to recover from the server's log. */
  async stop(how: 'clean' | 'crash' = 'clean') {
    process.off('exit', this.crashOnExit);
    if (!this.child || !this.isRunning()) return;
    const exited = once(this.child, 'exit');
    this.child.kill(SIGNALS[this.spec.type][how]);
    await exited;
  }

  async remove() {
    await this.stop('crash');
    fs.rmSync(this.spec.folder, { recursive: true, force: true });
  }

  private isRunning() {
    return this.child?.exitCode === null && this.child.signalCode === null;
  }
}

function install(program: string, args: string[], folder: string) {
  execFileSync(findProgram(program), args, { ...serverUser(), cwd: folder, stdio: 'pipe' });
}

const listenPrivately = (folder: string, port: number) => [
  `--port=${port}`,
  '--bind-address=127.0.0.1',
  `--socket=${join(folder, 'server.sock')}`,
  `--pid-file=${join(folder, 'server.pid')}`,
  `--tmpdir=${folder}`,
];

/** Makes a data directory, and returns the arguments that run `mariadbd` on it. */
export function installMariadb(folder: string, port: number) {
  const own = ['--no-defaults', `--datadir=${join(folder, 'data')}`, '--innodb-log-file-size=32M'];
  install('mariadb-install-db', [...own, '--auth-root-authentication-method=normal'], folder);
  return [...own, ...listenPrivately(folder, port)];
}

async function startIn(name: string, prepare: (folder: string, port: number) => ServerSpec) {
  const folder = serverFolder(name);
  let server: ServerProcess | undefined;
  try {
    server = new ServerProcess(prepare(folder, await freePort()));
    await server.start();
    return server;
  } catch (error) {
    await server?.stop('crash');
    fs.rmSync(folder, { recursive: true, force: true });
    throw error;
  }
}

export function startMariadb(moreArgs: string[] = []) {
  return startIn('mariadb', (folder, port) => ({
    type: 'mariadb',
    url: `mysql://root@127.0.0.1:${port}/test`,
    folder,
    program: findProgram('mariadbd'),
    args: [...installMariadb(folder, port), ...moreArgs],
  }));
}

export function startMysql(moreArgs: string[] = []) {
  return startIn('mysql', (folder, port) => {
    const own = ['--no-defaults', `--datadir=${join(folder, 'data')}`];
    const setup = join(folder, 'setup.sql');
    fs.writeFileSync(setup, 'CREATE DATABASE test;\n');
    install('mysqld', [...own, '--initialize-insecure', `--init-file=${setup}`], folder);
    return {
      type: 'mysql',
      url: `mysql://root@127.0.0.1:${port}/test`,
      folder,
      program: findProgram('mysqld'),
      // The X protocol would listen on a fixed port of every interface.
      args: [...own, ...listenPrivately(folder, port), '--loose-mysqlx=OFF', ...moreArgs],
    };
  });
}

export function startPostgres(moreArgs: string[] = []) {
  return startIn('postgres', (folder, port) => {
    const data = ['-D', join(folder, 'data')];
    const settings = ['--username=root', '--auth=trust', '--encoding=UTF8', '--locale=C'];
    install('initdb', [...data, ...settings, '--no-sync'], folder);
    return {
      type: 'postgres',
      url: `postgres://root@127.0.0.1:${port}/postgres`,
      folder,
      program: findProgram('postgres'),
      args: [...data, '-h', '127.0.0.1', '-p', String(port), '-k', folder, ...moreArgs],
    };
  });
}
