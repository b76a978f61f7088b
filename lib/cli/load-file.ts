import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import { DataSource } from 'typeorm';
import { importOrRequireFile } from 'typeorm/util/ImportUtils.js';
import { unlessThrown } from '../errors/fallbacks';
import { messageOf } from '../errors/show';
import { misuse } from './failure';

const LOADABLE = /\.([cm]?[jt]s|json)$/;
const TYPESCRIPT = /\.[cm]?ts$/;
const TYPESCRIPT_ADVICE =
  'A TypeScript file needs ts-node and a CommonJS project. Otherwise build the project, and name the compiled file in dist.';

interface TsNode {
  register(options: { cwd: string; transpileOnly: boolean }): unknown;
}

/** Registers the project's ts-node, unless there is a loader already. A recent Node needs neither. */
function prepareForTypeScript(file: string): void {
  const fromProject = createRequire(file);
  if (fromProject.extensions['.ts'] || !unlessThrown(() => fromProject.resolve('ts-node'))) return;
  (fromProject('ts-node') as TsNode).register({ cwd: dirname(file), transpileOnly: true });
}

/** Disables `initialize`, since a file that calls it would run `synchronize` and its migrations. */
async function withoutConnecting<Result>(work: () => Promise<Result>): Promise<Result> {
  const { prototype } = DataSource;
  const original = Object.getOwnPropertyDescriptor(prototype, 'initialize') as PropertyDescriptor;
  prototype.initialize = function (this: DataSource): Promise<DataSource> {
    return Promise.resolve(this);
  };
  try {
    return await work();
  } finally {
    Object.defineProperty(prototype, 'initialize', original);
  }
}

/** The message of a syntax error quotes the source, where a password may stand. */
function reasonOf(error: unknown): string {
  const { name } = (error ?? {}) as { name?: unknown };
  return name === 'SyntaxError' || name === 'TSError'
    ? 'it, or a file that it imports, has a syntax error'
    : messageOf(error);
}

/** Runs a file of the user's, and lets `pick` take what is wanted from its exports. */
export async function loadFile<Result>(
  flag: string,
  path: string,
  pick: (exported: unknown) => Promise<Result>,
): Promise<Result> {
  const file = resolve(path);
  if (!LOADABLE.test(file)) throw misuse(`${flag} takes a JavaScript, TypeScript or JSON file.`);
  if (!existsSync(file)) throw misuse(`${flag}: there is no file ${file}.`);
  try {
    if (TYPESCRIPT.test(file)) prepareForTypeScript(file);
    return await withoutConnecting(async () => {
      const [exported] = (await importOrRequireFile(file)) as unknown[];
      return pick(await exported);
    });
  } catch (error) {
    const advice = TYPESCRIPT.test(file) ? ` ${TYPESCRIPT_ADVICE}` : '';
    throw misuse(`${flag}: ${file} could not be loaded (${reasonOf(error)}).${advice}`);
  }
}
