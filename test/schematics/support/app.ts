import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join, relative } from 'node:path';
import { stripVTControlCharacters } from 'node:util';

const root = join(__dirname, '..', '..', '..');
export const tool = (path: string) => join(root, 'node_modules', path);
export const NEST = tool('@nestjs/cli/bin/nest.js');
export const DEVKIT = tool('@angular-devkit/schematics-cli/bin/schematics.js');

/** The CLI looks for a collection beside itself, which here is the checkout and not the app. */
export function environment(cwd: string) {
  const folders = [join(cwd, 'node_modules'), join(cwd, '..', 'node_modules')];
  // Nest's generators skip part of their work when NODE_ENV is "test".
  return { ...process.env, NODE_ENV: undefined, NODE_PATH: folders.join(delimiter) };
}

function node(cwd: string, args: string[]) {
  const options = { cwd, env: environment(cwd), encoding: 'utf8' } as const;
  const { stdout, stderr, status } = spawnSync(process.execPath, args, options);
  return { status, output: stripVTControlCharacters(stdout + stderr) };
}

/** A Nest application on disk. */
export class App {
  constructor(readonly dir: string) {}

  node = (...args: string[]) => node(this.dir, args);
  /** Returns only the output, because CLI 11 exits with 0 even when a schematic fails. */
  nest = (...args: string[]) => this.node(NEST, ...args).output;
  devkit = (...args: string[]) => this.node(DEVKIT, ...args);
  add = (...args: string[]) => this.nest('add', 'nestjs-cashflow', '--skip-install', ...args);

  /** Runs the devkit's binary once for each list of arguments, in one process to save time. */
  generateAll(...runs: string[][]) {
    const script = `(async () => {
      for (const args of ${JSON.stringify(runs)}) {
        const failed = await require(${JSON.stringify(DEVKIT)}).main({
          args: ['nestjs-cashflow:balance-item', ...args],
        });
        if (failed) process.exit(1);
      }
    })()`;
    const { status, output } = this.node('--no-warnings', '-e', script);
    if (status !== 0) throw new Error(output);
  }

  exists = (path: string) => fs.existsSync(join(this.dir, path));
  read = (path: string) => fs.readFileSync(join(this.dir, path), 'utf8');
  json = (path: string) => JSON.parse(this.read(path)) as Record<string, Record<string, string>>;

  write(path: string, text: string) {
    fs.mkdirSync(dirname(join(this.dir, path)), { recursive: true });
    fs.writeFileSync(join(this.dir, path), text);
  }

  merge(path: string, fields: object) {
    this.write(path, JSON.stringify({ ...this.json(path), ...fields }, null, 2));
  }

  /** Every file with its text. */
  files(): Record<string, string> {
    const paths = fs
      .readdirSync(this.dir, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map((entry) => relative(this.dir, join(entry.parentPath, entry.name)));
    return Object.fromEntries(paths.map((path) => [path, this.read(path)]));
  }
}

/**
 * Hands out copies of what `nest new` makes. They find the built package and the checkout's
 * node_modules in the folders above them, so these tests need no registry.
 */
export function useStockApps() {
  let scratch: string;
  let apps: string;
  let count = 0;

  beforeAll(() => {
    if (!fs.existsSync(join(root, 'dist/schematics'))) throw new Error('Run npm run build first.');
    scratch = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'cashflow-schematics-')));
    apps = join(scratch, 'apps');
    fs.symlinkSync(tool('.'), join(scratch, 'node_modules'), 'junction');
    for (const part of ['package.json', 'dist']) {
      fs.cpSync(join(root, part), join(apps, 'node_modules/nestjs-cashflow', part), {
        recursive: true,
      });
    }
    const created = node(apps, [NEST, 'new', 'stock', '--strict', '-s', '-g', '-p', 'npm']);
    if (created.status !== 0) throw new Error(created.output);
  });

  afterAll(() => fs.rmSync(scratch, { recursive: true, force: true }));

  return (from?: App) => {
    const dir = join(apps, `app-${++count}`);
    fs.cpSync(from?.dir ?? join(apps, 'stock'), dir, { recursive: true });
    return new App(dir);
  };
}
