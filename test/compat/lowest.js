const { join } = require('node:path');
const { exports: entryPoints, peerDependencies } = require('../../package.json');
const CORE_SUITE = require('../support/core-suite.json');
const { cloneWith, runSpecs } = require('./core-suite');

/** `^0.14 || ^0.15` starts at 0.14.0. */
const startOf = (range) => [.../[\d.]+/.exec(range)[0].split('.'), 0, 0].slice(0, 3).join('.');

const { typescript, ...LOWEST } = {
  ...Object.fromEntries(
    Object.entries(peerDependencies).map(([name, range]) => [name, startOf(range)]),
  ),
  // The lowest that @nestjs/typeorm allows.
  rxjs: '7.2.0',
  // Nest's ValidationPipe calls `classToPlain`, which 0.5.0 lacks.
  'class-transformer': '0.5.1',
  // The first release of 5.0.
  typescript: '5.0.2',
};

/** The parts of Nest that the specs use, which have to match its core. */
const NEST = ['@nestjs/testing', '@nestjs/platform-express', '@nestjs/platform-fastify'];
const PEERS = {
  ...LOWEST,
  ...Object.fromEntries(NEST.map((name) => [name, LOWEST['@nestjs/core']])),
};

/** These specs depend on how TypeORM treats a server's connections, transactions and tables. */
const ON_SERVERS = [
  'test/core/ambient-transactions',
  'test/core/broken-transactions',
  'test/core/ended-transactions',
  'test/core/host-settings',
  'test/core/lock-waits',
  'test/core/module',
  'test/core/one-statement',
  'test/core/owners',
  'test/core/schema',
  'test/core/subscribers',
  'test/core/transactions',
  'test/queries/entities',
  'test/queries/migrations',
  'test/queries/owner-conditions',
  'test/integrations/',
];

const hasServer = Object.keys(process.env).some((name) => /^CASHFLOW_TEST_\w+_URL$/.test(name));

/** The core suite, and the specs of whatever else uses a peer. */
function checkLowestPeers(workspace) {
  const dir = cloneWith(workspace, 'lowest-peers', PEERS);
  runSpecs(workspace, dir, [...CORE_SUITE, 'test/http/', 'test/health/'], 'sqlite');
  if (hasServer) runSpecs(workspace, dir, ON_SERVERS);
}

/** The errors in the package's declarations. Those in other packages' are not ours to mend. */
function errorsInDeclarations(dir) {
  const ts = require(join(dir, 'node_modules', 'typescript'));
  const entries = Object.values(entryPoints)
    .flatMap((entry) => (entry.import ? [entry.import.types, entry.default.types] : []))
    .map((path) => join(dir, path));
  const program = ts.createProgram(entries, {
    strict: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.Node16,
    typeRoots: [join(dir, 'node_modules', '@types')],
    types: ['node'],
  });
  const own = program.getSourceFiles().filter(({ fileName }) => !fileName.includes('node_modules'));
  const diagnostics = [
    ...program.getOptionsDiagnostics(),
    ...own.flatMap((file) => [
      ...program.getSyntacticDiagnostics(file),
      ...program.getSemanticDiagnostics(file),
    ]),
  ];
  return ts.formatDiagnostics(diagnostics, ts.createCompilerHost({}));
}

/** The package is built by today's compiler. The oldest has to read its types and run its schematics. */
function checkLowestTypescript(workspace) {
  const dir = cloneWith(workspace, 'lowest-typescript', { ...PEERS, typescript });
  workspace.run(dir, 'tar', '-xzf', workspace.tarball(), '--strip-components=1', 'package/dist');
  const errors = errorsInDeclarations(dir);
  if (errors) throw new Error(`TypeScript ${typescript} refuses the types:\n${errors}`);

  // Not the spec that compiles an application: the target in Nest's template is too new for it.
  const specs = [
    'schematics/nest-add/',
    'test/schematics/nest-add',
    'test/schematics/balance-item',
  ];
  runSpecs(workspace, dir, specs);
}

module.exports = { checkLowestPeers, checkLowestTypescript };
