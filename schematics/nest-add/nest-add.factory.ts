import type { Rule, SchematicContext, Tree } from '@angular-devkit/schematics';
import { type Ask, askThrough } from '../utils/ask';
import { format } from '../utils/format';
import { withNegatedFlags } from '../utils/negated-flags';
import { lineEnding, readText, sourceRootOf } from '../utils/workspace';
import { setCollection } from './collection';
import {
  type Database,
  databaseNamed,
  hasDriver,
  SQLITE,
  SQLITE_FILE,
  typeOrmOptions,
  WHICH_DATABASE,
} from './databases';
import { addDependencies, type Drivers, readManifest } from './dependencies';
import { missingModules, type Registration, TYPEORM } from './missing-modules';
import { forRootCall, importStatement, withModules } from './root-module.editor';
import { findRootModule } from './root-module.finder';

interface NestAddOptions {
  sourceRoot?: string;
  database?: string;
  skipInstall: boolean;
  /** CLI 12 keeps `--skip-install` to itself, but passes `--no-install` on. */
  install: boolean;
}

/** Says whether it found a root module that it could edit. */
async function register(tree: Tree, sourceRoot: string, modules: Registration[]): Promise<boolean> {
  const metadata = findRootModule(tree, sourceRoot);
  const edited = metadata && withModules(metadata, modules);
  if (!edited) return false;
  const { fileName, text } = metadata.getSourceFile();
  // Formatting a file that was not formatted before would bury the edit in unrelated changes.
  const wasFormatted = (await format(fileName, text)) === text;
  tree.overwrite(fileName, wasFormatted ? await format(fileName, edited) : edited);
  return true;
}

function manualSteps(modules: Registration[]): string {
  return [
    'The root module could not be edited safely. Add this to it yourself:',
    ...modules.map(importStatement),
    `imports: [${modules.map(forRootCall).join(', ')}]`,
  ].join('\n  ');
}

function keepOutOfGit(tree: Tree, pattern: string): void {
  const ignored = readText(tree, '.gitignore');
  if (ignored === undefined || ignored.includes(pattern)) return;
  const newline = lineEnding(ignored);
  const gap = ignored === '' || ignored.endsWith('\n') ? '' : newline;
  tree.overwrite('.gitignore', `${ignored}${gap}${pattern}${newline}`);
}

/** The devkit's own install task. Scripts are allowed because the SQLite driver is built by one. */
function install(context: SchematicContext): void {
  const options = { command: 'install', quiet: true, hideOutput: true, allowScripts: true };
  context.addTask({ toConfiguration: () => ({ name: 'node-package', options }) });
}

/** An application that has both TypeORM and a driver has made its choice. */
async function chooseDatabase(
  given: string | undefined,
  hasChosen: boolean,
  ask: Ask,
): Promise<Database | undefined> {
  const name = given ?? (hasChosen ? undefined : await ask<string>(WHICH_DATABASE));
  return name === undefined ? undefined : databaseNamed(name);
}

function announce(tree: Tree, { logger }: SchematicContext, database: Database): void {
  if (database.exampleUrl) {
    logger.info(`Before you start, set DATABASE_URL, as in ${database.exampleUrl}.`);
    if (database.urlNote) logger.info(database.urlNote);
    return;
  }
  keepOutOfGit(tree, `${SQLITE_FILE}*`);
  logger.info(`The ledger will live in ./${SQLITE_FILE}.`);
}

export function nestAdd(given: NestAddOptions): Rule {
  const options = withNegatedFlags(given, ['install']);
  return async (tree, context) => {
    const { logger } = context;
    const sourceRoot = sourceRootOf(tree, options.sourceRoot);
    const missing = missingModules(tree, sourceRoot);
    const needsTypeOrm = missing.includes(TYPEORM);
    const hasChosen = hasDriver(readManifest(tree)) && !needsTypeOrm;
    const chosen = await chooseDatabase(options.database, hasChosen, askThrough(context));
    const database = chosen ?? SQLITE;

    const drivers: Drivers = {};
    if (chosen || needsTypeOrm) drivers.dependencies = database.driver;
    // Nothing says which database it is, and generated specs run on this one.
    else if (!hasChosen) drivers.devDependencies = SQLITE.driver;
    if (addDependencies(tree, drivers)) {
      if (options.install && !options.skipInstall) install(context);
      else logger.warn('package.json has new dependencies: run npm install.');
    }
    setCollection(tree, context);
    if (missing.length === 0) return;

    const modules = missing.map((module) =>
      module === TYPEORM ? { ...module, options: typeOrmOptions(database) } : module,
    );
    if (!(await register(tree, sourceRoot, modules))) logger.warn(manualSteps(modules));
    else if (needsTypeOrm) announce(tree, context, database);
  };
}
