import type { SchematicContext, Tree } from '@angular-devkit/schematics';
import { nestCliPath, PACKAGE_NAME, readNestCli, writeJson } from '../utils/workspace';

/**
 * For `nest g cashflow:balance-item`, the CLI asks for the collection `<this>:cashflow`. The
 * `exports` of package.json answer to both spellings, which the bare package name could not.
 */
const COLLECTION = `${PACKAGE_NAME}/schematics`;
const REPLACEABLE = [undefined, '@nestjs/schematics', PACKAGE_NAME];

export function setCollection(tree: Tree, { logger }: SchematicContext): void {
  const config = readNestCli(tree);
  const path = nestCliPath(tree);
  if (REPLACEABLE.includes(config.collection)) {
    writeJson(tree, path, { ...config, collection: COLLECTION });
  } else if (config.collection !== COLLECTION) {
    logger.warn(
      `${path} keeps its own collection, "${config.collection}". Generate items with:\n` +
        `  nest g cashflow:balance-item GatewayFee -c ${COLLECTION}`,
    );
  }
}
