import type { Rule, SchematicContext, Tree } from '@angular-devkit/schematics';
import { format } from '../utils/format';
import { lineEnding, readText, sourceRootOf } from '../utils/workspace';
import { setCollection } from './collection';
import { addDependencies } from './dependencies';
import { missingModules, type Registration, SQLITE, SQLITE_FILE } from './missing-modules';
import { forRootCall, importStatement, withModules } from './root-module.editor';
import { findRootModule } from './root-module.finder';

interface NestAddOptions {
  sourceRoot?: string;
  skipInstall: boolean;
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

export function nestAdd(options: NestAddOptions): Rule {
  return async (tree, context) => {
    const { logger } = context;
    const sourceRoot = sourceRootOf(tree, options.sourceRoot);
    const missing = missingModules(tree, sourceRoot);
    const runsOnSqlite = missing.includes(SQLITE);

    if (addDependencies(tree, runsOnSqlite)) {
      if (options.skipInstall) logger.warn('package.json has new dependencies: run npm install.');
      else install(context);
    }
    setCollection(tree, context);
    if (missing.length === 0) return;

    if (!(await register(tree, sourceRoot, missing))) {
      logger.warn(manualSteps(missing));
    } else if (runsOnSqlite) {
      keepOutOfGit(tree, `${SQLITE_FILE}*`);
      logger.info(`No TypeORM set-up was found, so the ledger will live in ./${SQLITE_FILE}.`);
    }
  };
}
