import type { Rule } from '@angular-devkit/schematics';
import { posix } from 'node:path';
import { askThrough } from '../utils/ask';
import { format } from '../utils/format';
import { withNegatedFlags } from '../utils/negated-flags';
import { parseFolder } from '../utils/syntax';
import { declaredRange } from '../utils/workspace';
import { type BalanceItemOptions, unknownFlagWarnings } from './balance-item.options';
import { type ExistingItem, findItems } from './existing-items';
import { interview } from './interview';
import { type ItemName, parseItemName } from './item-name';
import { renderItem } from './item.template';
import { nearestManifest, place } from './placement';
import { NAME } from './questions';
import { renderSpec } from './spec.template';

/** Two classes under one key would be added together in the ledger. */
function refuseTwin({ className, key }: ItemName, items: ExistingItem[]): void {
  const twin = items.find((item) => item.className === className || item.key === key);
  if (!twin) return;
  const shared = twin.className === className ? `the name ${className}` : `the key "${key}"`;
  throw new Error(`An item in ${twin.path.slice(1)} already has ${shared}. Choose another name.`);
}

export function balanceItem(given: BalanceItemOptions): Rule {
  const options = withNegatedFlags(given, ['requires', 'spec', 'unique']);
  return async (tree, context) => {
    if (options.language !== 'ts')
      throw new Error('Balance items are generated in TypeScript only.');
    unknownFlagWarnings(options).forEach((warning) => context.logger.warn(warning));
    const ask = askThrough(context);

    const typed = (options.name ?? (await ask<string>(NAME)))?.trim();
    if (!typed) throw new Error('Name the item, as in: nest g cashflow:balance-item GatewayFee');
    const name = parseItemName(posix.basename(typed));
    const { sourceRoot, folder } = place(tree, options, posix.dirname(typed));
    const stem = posix.join(folder, `${name.key}.balance-item`);
    const path = `${stem}.ts`;
    const specPath = `${stem}.${options.specFileSuffix}.ts`;

    // Checked here so that --force cannot overwrite, and so that nobody answers questions in vain.
    const taken = (options.spec ? [path, specPath] : [path]).find((file) => tree.exists(file));
    if (taken)
      throw new Error(`${taken.slice(1)} already exists. Choose another name, or delete it.`);
    const items = findItems(parseFolder(tree, sourceRoot));
    refuseTwin(name, items);

    const manifest = nearestManifest(folder);
    const answers = await interview(options, items, ask);
    const blueprint = { ...name, ...answers, path, isEsm: manifest.type === 'module' };
    tree.create(path, await format(path, renderItem(blueprint)));
    if (!options.spec) return;

    tree.create(specPath, await format(specPath, renderSpec(blueprint)));
    if (!declaredRange(manifest, 'better-sqlite3')) {
      context.logger.warn('The spec runs on SQLite: npm install --save-dev better-sqlite3@12');
    }
  };
}
