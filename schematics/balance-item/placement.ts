import type { Tree } from '@angular-devkit/schematics';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { type PackageJson, sourceRootOf } from '../utils/workspace';
import type { BalanceItemOptions } from './balance-item.options';
import { kebabCase } from './item-name';

const ROOT_MARKERS = ['nest-cli.json', '.nest-cli.json', 'package.json', 'tsconfig.json'];

export interface Placement {
  /** Where other items are looked for. */
  sourceRoot: string;
  folder: string;
}

/**
 * As with Nest's own generators, a path counts from the source root, or from the current folder
 * when that is not the project's root.
 */
export function place(tree: Tree, options: BalanceItemOptions, folderInName: string): Placement {
  const atRoot = ROOT_MARKERS.some((marker) => tree.exists(marker));
  const sourceRoot = atRoot ? sourceRootOf(tree, options.sourceRoot) : '/';
  const path = options.path?.replaceAll('\\', '/');
  const chosen = path !== undefined || folderInName !== '.';
  const folder = chosen
    ? posix.join(path ?? '.', folderInName.split('/').map(kebabCase).join('/'))
    : atRoot
      ? 'cashflow/balance-items'
      : '.';
  if (posix.join('.', sourceRoot, folder).split('/')[0] === '..') {
    throw new Error(`${folder} is outside the project. Give a path under the source root.`);
  }
  return { sourceRoot, folder: posix.join(sourceRoot, folder) };
}

/** The package.json that governs a folder. It may lie above the tree, which starts at the cwd. */
export function nearestManifest(folder: string): PackageJson {
  for (let dir = join(process.cwd(), folder); ; dir = dirname(dir)) {
    const path = join(dir, 'package.json');
    if (existsSync(path)) return JSON.parse(readFileSync(path, 'utf8').trim()) as PackageJson;
    if (dir === dirname(dir)) return {};
  }
}
