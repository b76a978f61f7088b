import { posix } from 'node:path';
import type { Answers } from './balance-item.options';
import type { ExistingItem } from './existing-items';
import type { ItemName } from './item-name';

/** All that the two templates need. */
export interface Blueprint extends ItemName, Answers {
  path: string;
  isEsm: boolean;
}

/** Joins blocks of code with blank lines, skipping the ones that do not apply. */
export const paragraphs = (...blocks: (string | false)[]): string =>
  blocks.filter(Boolean).join('\n\n');

export const lines = (...rows: (string | false)[]): string => rows.filter(Boolean).join('\n');

export function importNames(from: string, ...names: (string | false)[]): string {
  return `import { ${names.filter(Boolean).join(', ')} } from '${from}';`;
}

export function importItem(
  blueprint: Blueprint,
  item: Pick<ExistingItem, 'className' | 'path'> & { isDefaultExport?: boolean },
): string {
  const relative = posix.relative(posix.dirname(blueprint.path), item.path);
  const file = relative.replace(/\.ts$/, blueprint.isEsm ? '.js' : '').replaceAll("'", "\\'");
  const from = file.startsWith('../') ? file : `./${file}`;
  return item.isDefaultExport
    ? `import ${item.className} from '${from}';`
    : importNames(from, item.className);
}
