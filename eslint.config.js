const js = require('@eslint/js');
const { defineConfig } = require('eslint/config');
const globals = require('globals');
const tseslint = require('typescript-eslint');
const imports = require('./scripts/eslint-imports');

const BASICS = ['errors', 'money', 'input', 'owners'];
const CORE = [...BASICS, 'kinds.ts', 'telemetry', 'journal'];
const RULES = [...CORE, 'freezes', 'credits', 'balances'];

/** What an application could import too, and the ground folders. */
const PUBLIC = [...BASICS, 'index.ts', 'import/index.ts'];

/**
 * The folders and files of lib/ that each folder may import, besides itself. A folder without a row
 * follows its parent's, and one directly in lib/ must have a row.
 */
const LAYERS = {
  errors: [],
  money: ['errors'],
  input: ['errors', 'owners/ref.ts'],
  owners: ['errors', 'input'],
  telemetry: ['errors'],
  'kinds.ts': [],
  journal: [...BASICS, 'kinds.ts', 'telemetry'],
  'journal/model': [...BASICS, 'kinds.ts'],
  'journal/deciding': [...BASICS, 'journal/model'],

  // The features. Each kind of account has its own, and one file lists them all.
  freezes: CORE,
  credits: [...CORE, 'freezes'],
  balances: [...CORE, 'freezes'],
  'features.ts': ['errors', 'journal/model', 'freezes', 'credits', 'balances'],

  store: [...CORE, 'features.ts'],
  outbox: RULES,
  posts: RULES,
  reports: [...RULES, 'features.ts'],
  import: [],
  'import/pipeline': [...RULES, 'features.ts', 'reports'],
  'import/sources': [...BASICS, 'store', 'credits', 'import/pipeline'],
  ledger: [...RULES, 'posts', 'reports', 'import/pipeline'],
  module: [...RULES, 'features.ts', 'store', 'outbox', 'ledger', 'reports'],
  http: [...BASICS, 'journal', 'credits', 'module'],

  // Clients of the services. Each has one door for what the public interface lacks.
  ai: PUBLIC,
  stripe: [...PUBLIC, 'module/ledger-facts.ts'],
  console: PUBLIC,
  'console/reader': [...PUBLIC, ...RULES, 'features.ts', 'store', 'reports', 'ledger', 'module'],
  cli: [...PUBLIC, 'module/standalone.ts'],
  health: [...PUBLIC, 'module/ledger-probe.ts'],
  testing: [...PUBLIC, 'module/reset-ledger.ts'],
  esm: [
    ...PUBLIC,
    ...['ai', 'console', 'health', 'stripe', 'testing'].map((it) => `${it}/index.ts`),
  ],
};

/** The names of engines, their drivers and their URL schemes. */
const ENGINE = '/^(postgres(ql)?|pg|citus|mysql2?|mariadb|galera|(better-)?sqlite3?)$/i';
const ENGINE_NAME = `:matches(Literal[value=${ENGINE}], TemplateLiteral[quasis.0.value.raw=${ENGINE}])`;

/** A name that is compared, a case, an element of a list, an argument, or a key of a table. */
const ENGINE_BRANCHES = [
  `:matches(BinaryExpression, SwitchCase, ArrayExpression, CallExpression, MemberExpression) > ${ENGINE_NAME}`,
  `Property:matches([key.name=${ENGINE}], [key.value=${ENGINE}])`,
  `MemberExpression[property.name=${ENGINE}]`,
];

const USE_NEXT_TURN = "A user's fake timers would stop it. Use nextTurn().";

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
  {
    files: ['lib/**/*.ts', 'lib/**/*.mts'],
    ignores: ['**/*.spec.ts'],
    plugins: { imports },
    rules: {
      'imports/no-circles': 'error',
      'imports/one-way': ['error', LAYERS],
      'no-restricted-globals': ['error', { name: 'setImmediate', message: USE_NEXT_TURN }],
      'no-restricted-imports': [
        'error',
        {
          patterns: [
            { regex: '^node:timers', importNames: ['setImmediate'], message: USE_NEXT_TURN },
          ],
        },
      ],
    },
  },
  {
    files: ['lib/**/*.ts'],
    ignores: ['lib/store/engines/**', '**/*.spec.ts'],
    rules: {
      'no-restricted-syntax': [
        'error',
        ...ENGINE_BRANCHES.map((selector) => ({
          selector,
          message: "Do not branch on an engine's name. Add a capability to Dialect or EngineType.",
        })),
      ],
    },
  },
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
