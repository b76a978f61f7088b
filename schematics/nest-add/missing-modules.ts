import type { Tree } from '@angular-devkit/schematics';
import type TS from 'typescript';
import { findStaticCalls, importsOf, memberNamed, parseFolder } from '../utils/syntax';
import { ts } from '../utils/typescript';
import { PACKAGE_NAME, readNestCli } from '../utils/workspace';

/** A `forRoot` call to add to the root module. */
export interface Registration {
  className: string;
  from: string;
  options: string;
}

/** Its options depend on the database. */
export const TYPEORM: Registration = {
  className: 'TypeOrmModule',
  from: '@nestjs/typeorm',
  options: '',
};

const EVENTS: Registration = {
  className: 'EventEmitterModule',
  from: '@nestjs/event-emitter',
  options: '',
};

const FOR_ROOT = /^forRoot(Async)?$/;

/** The project's own files, and those of each monorepo library that they lead to. */
function applicationFiles(tree: Tree, sourceRoot: string): TS.SourceFile[] {
  const unvisited = new Map(
    Object.entries(readNestCli(tree).projects ?? {}).filter(([, { type }]) => type === 'library'),
  );
  const files = parseFolder(tree, sourceRoot);
  for (const file of files) {
    for (const segment of importsOf(file).flatMap(({ from }) => from.split('/'))) {
      const library = unvisited.get(segment);
      unvisited.delete(segment);
      if (library?.sourceRoot) files.push(...parseFolder(tree, library.sourceRoot));
    }
  }
  return files;
}

/** The `name` that a `TypeOrmModule.forRoot` call gives its data source, if it is spelt out. */
function dataSourceName({ arguments: [options] }: TS.CallExpression): string | undefined {
  if (!options || !ts.isObjectLiteralExpression(options)) return undefined;
  const name = memberNamed(options.properties, 'name');
  const value = name && ts.isPropertyAssignment(name) ? name.initializer : undefined;
  return value && ts.isStringLiteralLike(value) ? value.getText() : undefined;
}

/** What the application registers nowhere yet, in the order to add it. */
export function missingModules(tree: Tree, sourceRoot: string): Registration[] {
  const files = applicationFiles(tree, sourceRoot);
  const calls = (className: string, method: RegExp): TS.CallExpression[] =>
    files.flatMap((file) => findStaticCalls(file, className, method));

  const names = calls(TYPEORM.className, FOR_ROOT).map(dataSourceName);
  const lacksDefault = names.length > 0 && !names.includes(undefined);
  const cashflow: Registration = {
    className: 'CashflowModule',
    from: PACKAGE_NAME,
    options: lacksDefault ? `{ dataSourceName: ${names[0]} }` : '',
  };
  // forFeature counts too: it proves a data source, even one that comes from another package.
  return [TYPEORM, EVENTS, cashflow].filter(
    (module) => calls(module.className, module === TYPEORM ? /^for/ : FOR_ROOT).length === 0,
  );
}
