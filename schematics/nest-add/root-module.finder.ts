import type { Tree } from '@angular-devkit/schematics';
import { posix } from 'node:path';
import type TS from 'typescript';
import { findNodes, findStaticCalls, importsOf, originalName, parse } from '../utils/syntax';
import { ts } from '../utils/typescript';
import { readNestCli, sourceRootOf } from '../utils/workspace';

/** The argument of `@Module(…)` on the named class, or on the file's only module. */
function metadataIn(file: TS.SourceFile | undefined, className: string): TS.Expression | undefined {
  const modules = (file ? findNodes(file, ts.isDecorator) : []).flatMap(({ expression, parent }) =>
    ts.isCallExpression(expression) && originalName(expression.expression) === 'Module'
      ? [{ name: parent.name?.getText(), metadata: expression.arguments[0] }]
      : [],
  );
  const only = modules.length === 1 ? modules[0] : undefined;
  return (modules.find(({ name }) => name === className) ?? only)?.metadata;
}

/** Follows `NestFactory.create(X)` in the entry file to the module's declaration. */
function bootstrapped(tree: Tree, sourceRoot: string): TS.Expression | undefined {
  const config = readNestCli(tree);
  const project = Object.values(config.projects ?? {}).find(
    (candidate) => sourceRootOf(tree, candidate.sourceRoot) === sourceRoot,
  );
  const entryFile = project?.entryFile ?? config.entryFile ?? 'main';
  const entry = parse(tree, posix.join(sourceRoot, `${entryFile}.ts`));
  const argument = entry && findStaticCalls(entry, 'NestFactory', /^create/)[0]?.arguments[0];
  if (!argument) return undefined;

  // The first name is the class in `AppModule` and in `AppModule.register(…)` alike.
  const localName = findNodes(argument, ts.isIdentifier)[0]?.text ?? '';
  const imported = importsOf(entry).find((candidate) => candidate.localName === localName);
  if (!imported) return metadataIn(entry, localName);
  if (!imported.from.startsWith('.')) return undefined;
  const stem = posix.join(posix.dirname(entry.fileName), imported.from.replace(/\.[jt]s$/, ''));
  return metadataIn(parse(tree, `${stem}.ts`), imported.name);
}

/** The object literal in the root module's decorator. */
export function findRootModule(
  tree: Tree,
  sourceRoot: string,
): TS.ObjectLiteralExpression | undefined {
  const metadata =
    bootstrapped(tree, sourceRoot) ??
    metadataIn(parse(tree, posix.join(sourceRoot, 'app.module.ts')), 'AppModule');
  return metadata && ts.isObjectLiteralExpression(metadata) ? metadata : undefined;
}
