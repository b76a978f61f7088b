import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Linter } from 'eslint';

const root = join(__dirname, '..', '..');
const configs = createRequire(__filename)('../../eslint.config.js') as Linter.Config[];
const layers = configs.filter(({ plugins }) => plugins?.imports);

const lint = (file: string, target: string) =>
  new Linter({ cwd: root })
    .verify(`import '${target}';`, layers, join(root, 'lib', file))
    .map(({ message }) => message);

describe('the table of layers', () => {
  it.each([
    ['console/pages/new.ts', '../..'],
    ['console/pages/new.ts', '../reader/console-reader'],
    ['console/reader/new.ts', '../../store/console/entry-search'],
    ['cli/new.ts', '../import'],
    ['cli/new.ts', '../module/standalone'],
  ])('lets %s import %s', (file, target) => {
    expect(lint(file, target)).toEqual([]);
  });

  it.each([
    ['console/pages/new.ts', '../../store/console/entry-search'],
    ['console/reader/new.ts', '../format'],
    ['cli/new.ts', '../module/ledger-probe'],
    ['health/new.ts', '../module/standalone'],
    ['testing/new.ts', '../credits/credits.service'],
  ])('does not let %s import %s', (file, target) => {
    expect(lint(file, target)).toEqual([expect.stringContaining('may not import')]);
  });

  it('asks for a row for each new folder', () => {
    expect(lint('unlisted/new.ts', 'node:fs')).toEqual([
      'Give unlisted a row in LAYERS, in eslint.config.js.',
    ]);
  });
});
