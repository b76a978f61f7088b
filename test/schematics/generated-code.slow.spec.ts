import { type App, tool, useStockApps } from './support/app';

const choices: Record<string, string[]>[] = [
  { Credit: [], Debit: ['--type=debit'] },
  { Passed: [], Fixed: ['--amount=250'], Percentage: ['--of=Payment'] },
  { Many: [], Unique: ['--unique'] },
  { Alone: [], Dependent: ['--requires=Payment,Legacy'] },
];

/** Every combination of answers, as `[name, ...flags]`. */
const variants = choices.reduce<string[][]>(
  (combinations, choice) =>
    combinations.flatMap(([name, ...flags]) =>
      Object.entries(choice).map(([word, more]) => [name + word, ...flags, ...more]),
    ),
  [['']],
);

// Written as a user might: no key, a base class, a default export and a positional argument.
const LEGACY = `import { BalanceItem, Direction } from 'nestjs-cashflow';

abstract class Income extends BalanceItem {
  readonly direction = Direction.Credit;
}

export default class Legacy extends Income {
  constructor(readonly amount: number) {
    super();
  }
}
`;

// The rules of a stock application. Its Prettier plugin is stood in for by Prettier itself.
const ESLINT_CONFIG = `import eslint from '@eslint/js';
import tseslint from 'typescript-eslint';

export default [
  eslint.configs.recommended,
  ...tseslint.configs.recommendedTypeChecked,
  { languageOptions: { parserOptions: { projectService: true } } },
];
`;

describe('every variant of a generated item', () => {
  const newApp = useStockApps();
  let app: App;
  let compiled: ReturnType<App['node']>;

  beforeAll(() => {
    app = newApp();
    app.add();
    app.write('src/legacy.ts', LEGACY);
    app.write('eslint.config.mjs', ESLINT_CONFIG);
    app.generateAll(['Payment'], ...variants);
    compiled = app.node(
      tool('typescript/bin/tsc'),
      ...['--strict', '--noUnusedLocals', '--noImplicitOverride', '--types', 'node,jest'],
    );
  }, 300_000);

  it('compiles under strict', () => {
    expect(variants).toHaveLength(24);
    expect(compiled).toEqual({ status: 0, output: '' });
  });

  it('passes lint', () => {
    const files = ['src/cashflow', 'src/app.module.ts'];
    const clean = { status: 0, output: '' };
    expect(app.node(tool('eslint/bin/eslint.js'), ...files)).toEqual(clean);
    expect(app.node(tool('prettier/bin/prettier.cjs'), '-l', ...files)).toEqual(clean);
  }, 300_000);

  it('saves a batch and keeps its rules, by its own spec', () => {
    const specs = Object.keys(app.files()).filter((path) => path.endsWith('balance-item.spec.js'));
    // One file for all of them, so that Jest loads Nest once.
    app.write('all.test.js', specs.map((path) => `require('./${path}');`).join('\n'));
    const config = JSON.stringify({ testRegex: 'all.test.js', transform: {} });

    const run = app.node(tool('jest/bin/jest.js'), '--config', config, '--verbose');

    expect(run).toEqual({ status: 0, output: expect.stringContaining('PASS') });
    // The counts include Payment's own spec.
    expect(run.output.match(/✓ (credits|debits) /g)).toHaveLength(25);
    expect(run.output.match(/✓ refuses (an amount|more than)/g)).toHaveLength(17);
    expect(run.output.match(/✓ refuses a second one/g)).toHaveLength(12);
    expect(run.output.match(/✓ refuses a batch without/g)).toHaveLength(28);
  }, 300_000);
});
