const js = require('@eslint/js');
const { defineConfig } = require('eslint/config');
const globals = require('globals');
const tseslint = require('typescript-eslint');

/** Which folders of lib/ each folder may import. */
const LAYERS = {
  errors: [],
  money: ['errors'],
  journal: ['errors', 'money'],
  store: ['errors', 'money', 'journal'],
  credits: ['errors', 'money', 'journal'],
  balances: ['errors', 'money', 'journal'],
  outbox: ['errors', 'journal', 'credits', 'balances'],
  ledger: ['errors', 'money', 'journal', 'credits', 'outbox'],
  http: ['errors', 'money', 'journal', 'credits'],
};
const SUBPATHS = ['console', 'health', 'testing'];

function forbidImports(files, folders) {
  const pattern = {
    regex: `^(\\.\\.?/)+(${folders.join('|')})(/|$)`,
    message: 'Imports run one way: see docs/architecture.md.',
  };
  return {
    files,
    ignores: ['**/*.spec.ts'],
    rules: { 'no-restricted-imports': ['error', { patterns: [pattern] }] },
  };
}

const layerRules = Object.entries(LAYERS).map(([layer, allowed]) =>
  forbidImports(
    [`lib/${layer}/**/*.ts`],
    [...Object.keys(LAYERS), ...SUBPATHS].filter((name) => ![layer, ...allowed].includes(name)),
  ),
);

module.exports = defineConfig(
  { ignores: ['**/dist/', 'coverage/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['**/*.ts', '**/*.mts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { project: './tsconfig.json', tsconfigRootDir: __dirname } },
    rules: {
      eqeqeq: 'error',
      'max-lines': ['error', 300],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
    },
  },
  forbidImports(['lib/*.ts'], SUBPATHS),
  layerRules,
  {
    // Tests need no annotations, and they read untyped rows and response bodies.
    files: ['test/**/*.ts', '**/*.spec.ts'],
    rules: {
      'max-lines': 'off',
      '@typescript-eslint/explicit-function-return-type': 'off',
      '@typescript-eslint/no-unsafe-argument': 'off',
      '@typescript-eslint/no-unsafe-assignment': 'off',
      '@typescript-eslint/no-unsafe-member-access': 'off',
    },
  },
  {
    // The outbox awaits its listeners, though the emitter's types say that they return nothing.
    files: ['test/outbox/*.ts'],
    rules: { '@typescript-eslint/no-misused-promises': ['error', { checksVoidReturn: false }] },
  },
);
