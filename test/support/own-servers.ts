import { type ChildProcess, execFile, execFileSync, spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { DataSource } from 'typeorm';
import { findProgram } from './programs';
import { isSmallDisk, mountSmallDisk, unmountSmallDisk } from './small-disk';

export { findProgram, hasProgram } from './programs';

// Database servers that belong to one test run: a temporary folder, loopback, a free port.

const START_TIMEOUT_MS = 120_000;

/** Below the ports that the system hands out, so that no other test takes it while a server restarts. */
export async function freePort(): Promise<number> {
  const port = randomInt(10_000, 32_768);
  const server = createServer().listen(port, '127.0.0.1');
  try {
    await once(server, 'listening');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EADDRINUSE') return freePort();
    throw error;
  }
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** No server will run as root. */
function serverUser() {
  if (process.getuid?.() !== 0) return undefined;
  const id = (flag: string) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }));
  return { uid: id('-u'), gid: id('-g') };
}

export const dataFolderIn = (folder: string) => join(folder, 'data');

const folders = new Set<string>();

function removeFolder(folder: string) {
  unmountSmallDisk(dataFolderIn(folder));
  // The server may take a moment to let go of it.
  fs.rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  folders.delete(folder);
}

const removeFolders = () => folders.forEach(removeFolder);

/** A new temporary folder that the server's user may write to. */
export function serverFolder(name: string) {
  const folder = fs.mkdtempSync(join(tmpdir(), `cashflow-${name}-`));
  const user = serverUser();
  if (user) fs.chownSync(folder, user.uid, user.gid);
  // For a run that is interrupted.
  process.off('exit', removeFolders).on('exit', removeFolders);
  folders.add(folder);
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
  readonly logPath: string;
  private child?: ChildProcess;
  private readonly crashOnExit = () => void this.child?.kill(SIGNALS[this.spec.type].crash);

  constructor(readonly spec: ServerSpec) {
    this.url = spec.url;
    this.logPath = join(spec.folder, 'server.log');
  }

  /** Resolves once it accepts connections. */
  async start(moreArgs: string[] = []) {
    const { program, args, folder, type, url } = this.spec;
    const { logPath } = this;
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

  /** On a connection of its own. */
  async query(statement: string) {
    const dataSource = await new DataSource({ type: this.spec.type, url: this.url }).initialize();
    return dataSource
      .query<Record<string, string>[]>(statement)
      .finally(() => dataSource.destroy());
  }

  async version() {
    const [row] = await this.query('SELECT version() AS v');
    return /\d[\d.]*/.exec(row!.v!)?.[0];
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
    removeFolder(this.spec.folder);
  }

  private isRunning() {
    return this.child?.exitCode === null && this.child.signalCode === null;
  }
}

function install(program: string, args: string[], folder: string) {
  execFileSync(findProgram(program), args, { ...serverUser(), cwd: folder, stdio: 'pipe' });
}

function writeSetup(folder: string) {
  const path = join(folder, 'setup.sql');
  fs.writeFileSync(path, 'CREATE DATABASE test;\n');
  return path;
}

const listenPrivately = (folder: string, port: number) => [
  `--port=${port}`,
  '--bind-address=127.0.0.1',
  `--socket=${join(folder, 'server.sock')}`,
  `--pid-file=${join(folder, 'server.pid')}`,
];

/** A server that starts deletes the temporary tables in its `tmpdir`, those of other servers too. */
const keepFilesIn = (folder: string) => [
  '--no-defaults',
  `--datadir=${dataFolderIn(folder)}`,
  `--tmpdir=${folder}`,
];

/** Makes a data directory, and returns the arguments that run `mariadbd` on it. */
export function installMariadb(folder: string, port: number) {
  const own = [...keepFilesIn(folder), '--innodb-log-file-size=32M'];
  // MariaDB's own `test` database comes with anonymous users, who would shadow those of a spec.
  const setup = ['--skip-test-db', `--extra-file=${writeSetup(folder)}`];
  install(
    'mariadb-install-db',
    [...own, ...setup, '--auth-root-authentication-method=normal'],
    folder,
  );
  return [...own, ...listenPrivately(folder, port)];
}

/** A `small` disk can be filled, with `fillSmallDisk`. */
export type Disk = 'usual' | 'small';

async function startIn(
  name: string,
  disk: Disk,
  prepare: (folder: string, port: number) => ServerSpec | Promise<ServerSpec>,
) {
  const folder = serverFolder(name);
  let server: ServerProcess | undefined;
  try {
    if (disk === 'small') mountSmallDisk(dataFolderIn(folder), serverUser());
    server = new ServerProcess(await prepare(folder, await freePort()));
    await server.start();
    return server;
  } catch (error) {
    await server?.stop('crash');
    removeFolder(folder);
    throw error;
  }
}

export function startMariadb(moreArgs: string[] = [], disk: Disk = 'usual') {
  return startIn('mariadb', disk, (folder, port) => ({
    type: 'mariadb',
    url: `mysql://root@127.0.0.1:${port}/test`,
    folder,
    program: findProgram('mariadbd'),
    args: [...installMariadb(folder, port), ...moreArgs],
  }));
}

export function startMysql(moreArgs: string[] = [], disk: Disk = 'usual') {
  return startIn('mysql', disk, (folder, port) => {
    const own = keepFilesIn(folder);
    install(
      'mysqld',
      [...own, '--initialize-insecure', `--init-file=${writeSetup(folder)}`],
      folder,
    );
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

const postgresIn = (folder: string, port: number, moreArgs: string[]): ServerSpec => ({
  type: 'postgres',
  url: `postgres://root@127.0.0.1:${port}/postgres`,
  folder,
  program: findProgram('postgres'),
  args: [
    '-D',
    dataFolderIn(folder),
    '-h',
    '127.0.0.1',
    '-p',
    String(port),
    '-k',
    folder,
    ...moreArgs,
  ],
});

export function startPostgres(moreArgs: string[] = [], disk: Disk = 'usual') {
  return startIn('postgres', disk, (folder, port) => {
    const settings = ['--username=root', '--auth=trust', '--encoding=UTF8', '--locale=C'];
    install('initdb', ['-D', dataFolderIn(folder), ...settings, '--no-sync'], folder);
    return postgresIn(folder, port, moreArgs);
  });
}

/** A copy of a running PostgreSQL server that follows it, with its settings and its kind of disk. */
export function startStandby({ spec }: ServerProcess) {
  const disk = isSmallDisk(dataFolderIn(spec.folder)) ? 'small' : 'usual';
  return startIn('standby', disk, async (folder, port) => {
    const copy = [
      '-D',
      dataFolderIn(folder),
      '-d',
      spec.url,
      '--checkpoint=fast',
      '--no-sync',
      '--no-manifest',
    ];
    const follow = ['--write-recovery-conf', '--create-slot', '--slot=standby'];
    const options = { ...serverUser(), cwd: folder };
    await promisify(execFile)(findProgram('pg_basebackup'), [...copy, ...follow], options);
    return postgresIn(folder, port, spec.args.slice(spec.args.indexOf(spec.folder) + 1));
  });
}
