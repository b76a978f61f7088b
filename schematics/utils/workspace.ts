// The devkit is imported for its types alone, here and in every other schematic file. The CLI
// brings its own copy, whose major version differs between Nest 11 and 12.
import type { Tree } from '@angular-devkit/schematics';

export interface PackageJson {
  version?: string;
  type?: string;
  dependencies?: Record<string, string>;
  devDependencies?: Record<string, string>;
  optionalDependencies?: Record<string, string>;
  peerDependencies?: Record<string, string>;
}

export interface NestProject {
  type?: string;
  sourceRoot?: string;
  entryFile?: string;
}

export interface NestCliJson extends NestProject {
  collection?: string;
  projects?: Record<string, NestProject>;
}

export const PACKAGE_NAME = 'nestjs-cashflow';

export function readText(tree: Tree, path: string): string | undefined {
  return tree.read(path)?.toString();
}

export function writeText(tree: Tree, path: string, text: string): void {
  if (tree.exists(path)) tree.overwrite(path, text);
  else tree.create(path, text);
}

export function readJson<T>(tree: Tree, path: string): T | undefined {
  return tree.exists(path) ? (tree.readJson(path) as T) : undefined;
}

export const lineEnding = (text: string): string => (text.includes('\r\n') ? '\r\n' : '\n');

/** Keeps the indentation and the line endings of the file that it replaces. */
export function writeJson(tree: Tree, path: string, value: object): void {
  const before = readText(tree, path) ?? '';
  const indent = /^[ \t]+(?=")/m.exec(before)?.[0] ?? '  ';
  const text = `${JSON.stringify(value, null, indent)}\n`;
  writeText(tree, path, text.replaceAll('\n', lineEnding(before)));
}

export function nestCliPath(tree: Tree): string {
  const usesDotFile = !tree.exists('nest-cli.json') && tree.exists('.nest-cli.json');
  return usesDotFile ? '.nest-cli.json' : 'nest-cli.json';
}

export function readNestCli(tree: Tree): NestCliJson {
  return readJson<NestCliJson>(tree, nestCliPath(tree)) ?? {};
}

/** The CLI always passes a source root. The devkit's own binary may not. */
export function sourceRootOf(tree: Tree, given: string | undefined): string {
  return tree.getDir(given ?? readNestCli(tree).sourceRoot ?? 'src').path;
}

/** The version range under which the application asks for a package, if it does. */
export function declaredRange(manifest: PackageJson, name: string): string | undefined {
  const { dependencies, devDependencies, optionalDependencies } = manifest;
  return dependencies?.[name] ?? devDependencies?.[name] ?? optionalDependencies?.[name];
}
