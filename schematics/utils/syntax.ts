import type { DirEntry, Tree } from '@angular-devkit/schematics';
import type TS from 'typescript';
import { ts } from './typescript';
import { readText } from './workspace';

export interface Import {
  from: string;
  /** The name that the other module exports it under. */
  name: string;
  localName: string;
}

const isSource = (name: string): boolean =>
  name.endsWith('.ts') && !/[.-](d|spec|test)\.ts$/.test(name);

export function parse(tree: Tree, path: string): TS.SourceFile | undefined {
  const text = readText(tree, path);
  return text === undefined
    ? undefined
    : ts.createSourceFile(path, text, ts.ScriptTarget.Latest, true);
}

/** Every TypeScript file of the application under a folder. Tests are left out. */
export function parseFolder(tree: Tree, folder: string): TS.SourceFile[] {
  const pathsIn = (dir: DirEntry): string[] => [
    ...dir.subfiles.filter(isSource).map((name) => dir.file(name)!.path),
    ...dir.subdirs
      .filter((name) => name !== 'node_modules' && !name.startsWith('.'))
      .flatMap((name) => pathsIn(dir.dir(name))),
  ];
  return pathsIn(tree.getDir(folder)).flatMap((path) => parse(tree, path) ?? []);
}

export function findNodes<T extends TS.Node>(root: TS.Node, is: (node: TS.Node) => node is T): T[] {
  const found: T[] = [];
  const visit = (node: TS.Node): void => {
    if (is(node)) found.push(node);
    node.forEachChild(visit);
  };
  visit(root);
  return found;
}

export function importsOf(file: TS.SourceFile): Import[] {
  return file.statements.filter(ts.isImportDeclaration).flatMap((declaration) => {
    const from = (declaration.moduleSpecifier as TS.StringLiteral).text;
    const defaultName = declaration.importClause?.name?.text;
    const named = findNodes(declaration, ts.isImportSpecifier).map(({ propertyName, name }) => ({
      from,
      name: (propertyName ?? name).text,
      localName: name.text,
    }));
    return defaultName ? [{ from, name: 'default', localName: defaultName }, ...named] : named;
  });
}

/** The name that an expression refers to, seen through `import { A as B }` and `namespace.A`. */
export function originalName(expression: TS.Expression): string | undefined {
  if (ts.isPropertyAccessExpression(expression)) return expression.name.text;
  if (!ts.isIdentifier(expression)) return undefined;
  const imported = importsOf(expression.getSourceFile()).find(
    ({ localName, name }) => localName === expression.text && name !== 'default',
  );
  return imported?.name ?? expression.text;
}

/** Calls such as `className.forRoot(…)`, for any method that the pattern matches. */
export function findStaticCalls(
  file: TS.SourceFile,
  className: string,
  method: RegExp,
): TS.CallExpression[] {
  if (!file.text.includes(className)) return [];
  return findNodes(file, ts.isCallExpression).filter(
    ({ expression: callee }) =>
      ts.isPropertyAccessExpression(callee) &&
      method.test(callee.name.text) &&
      originalName(callee.expression) === className,
  );
}

export function memberNamed<T extends TS.NamedDeclaration>(
  members: readonly T[],
  name: string,
): T | undefined {
  return members.find((member) => member.name?.getText().replace(/['"]/g, '') === name);
}
