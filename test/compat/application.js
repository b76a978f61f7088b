const assert = require('node:assert/strict');
const fs = require('node:fs');
const { join } = require('node:path');
const { addCommandLineFiles, checkCommandLine } = require('./command-line');
const { expectInstalled } = require('./workspace');

const EXPECTED = {
  fee: 290,
  net: 9710,
  senderBalance: 70,
  recipientBalance: 30,
  heard: [30],
  verified: true,
  health: 'up',
  console: 200,
};

/** Makes an application with that version's own `nest new`. */
function createApplication(workspace, name, { nest, esm }) {
  const flags = ['--strict', '--skip-git', '--package-manager', 'npm'];
  if (nest >= 12) flags.push('--type', esm ? 'esm' : 'cjs', '--no-observe', '--skip-skills');
  workspace.run(workspace.dir, 'npx', '--yes', `@nestjs/cli@${nest}`, 'new', name, ...flags);
  return join(workspace.dir, name);
}

const ITEMS = 'src/cashflow/balance-items';

/** CLI 11 exits with 0 when a schematic fails. */
const expectFile = (dir, path, output) => assert.ok(fs.existsSync(join(dir, path)), output);

/** The generated files pass the application's own lint and tests, and Nest's schematics still work. */
function checkGeneratedCode(workspace, dir, { nest }) {
  const run = (...command) => workspace.run(dir, ...command);
  const npx = (...args) => run('npx', '--no', '--', ...args);
  const plain = ['Tip', '--no-unique', '--no-requires', '--no-spec'];
  npx('@angular-devkit/schematics-cli', 'nestjs-cashflow:balance-item', ...plain);
  assert.doesNotMatch(fs.readFileSync(join(dir, ITEMS, 'tip.balance-item.ts'), 'utf8'), /@Unique/);
  assert.ok(!fs.existsSync(join(dir, ITEMS, 'tip.balance-item.spec.ts')));
  expectFile(dir, 'src/orders/orders.service.ts', npx('nest', 'g', 'service', 'orders'));
  // Nest 11's lint script repairs what it can, which would hide a fault.
  if (nest === 11) npx('eslint', ITEMS, 'src/app.module.ts');
  else run('npm', 'run', 'lint');
  run('npm', 'test');
}

/** Follows the manual from a stock application to a saved batch, a transfer and its event. */
function checkApplication(workspace, setup) {
  const dir = createApplication(workspace, `nest-${setup.nest}-${setup.from}`, setup);
  const run = (...command) => workspace.run(dir, ...command);
  const nest = (...args) => run('npx', '--no', '--', 'nest', ...args);

  if (setup.ownTypeorm) run('npm', 'install', `typeorm@${setup.typeorm}`);
  if (setup.from === 'tarball') {
    // The CLI cuts its argument at a slash, so the file has to be in the application's folder.
    fs.copyFileSync(workspace.tarball(), join(dir, 'package.tgz'));
    nest('add', 'nestjs-cashflow@file:package.tgz');
  } else {
    run('npm', 'install', workspace.gitUrl);
    nest('add', 'nestjs-cashflow', '--skip-install');
    run('npm', 'install');
  }
  expectInstalled(dir, '@nestjs/core', setup.nest);
  expectInstalled(dir, '@nestjs/typeorm', setup.nest);
  expectInstalled(dir, 'typeorm', setup.typeorm);
  assert.match(nest('add', 'nestjs-cashflow', '--skip-install'), /Nothing to be done/);

  const output = nest('g', 'cashflow:balance-item', 'Payment');
  expectFile(dir, `${ITEMS}/payment.balance-item.ts`, output);
  const fee = ['GatewayFee', '--type=debit', '--of=Payment', '--unique', '--no-requires'];
  run(
    'npx',
    '--no',
    '--',
    '@angular-devkit/schematics-cli',
    'nestjs-cashflow:balance-item',
    ...fee,
  );
  // The generated code and the command line do not depend on where the package came from.
  const isThorough = setup.from === 'tarball';
  if (isThorough) checkGeneratedCode(workspace, dir, setup);

  // Only now, so that the specs above show that the package loads without this optional peer.
  run('npm', 'install', `@nestjs/terminus@${setup.nest}`);
  const probe = fs.readFileSync(join(__dirname, 'probe.ts.txt'), 'utf8');
  fs.writeFileSync(join(dir, 'src/probe.ts'), setup.esm ? probe : probe.replaceAll(".js';", "';"));
  addCommandLineFiles(dir);
  nest('build');
  assert.deepEqual(JSON.parse(/^\{.*/m.exec(run('node', 'dist/probe.js'))?.[0]), EXPECTED);
  if (!isThorough) return;
  checkCommandLine(workspace, dir, setup);

  const readme = fs.readFileSync(join(__dirname, '..', '..', 'README.md'), 'utf8');
  for (const [, code, name] of readme.matchAll(/^```ts\n(\/\/ (\S+\.ts)\n.*?)^```/gms))
    fs.writeFileSync(join(dir, 'src', name), code);
  nest('build');
}

/** TypeScript 7 has no compiler API, so the schematics have to find an older one, or ask for it. */
function checkTypescript7(workspace, setup) {
  const dir = createApplication(workspace, `typescript-7-nest-${setup.nest}`, setup);
  const run = (...command) => workspace.run(dir, ...command);
  const npx = (...args) => run('npx', '--no', '--', ...args);
  // The template's own tools do not admit it yet.
  run('npm', 'install', '--legacy-peer-deps', 'typescript@7', workspace.tarball());
  expectInstalled(dir, 'typescript', 7);

  const output = npx('nest', 'add', 'nestjs-cashflow', '--skip-install', '--no-install');
  const rootModule = fs.readFileSync(join(dir, 'src/app.module.ts'), 'utf8');
  assert.match(rootModule, /CashflowModule\.forRoot/, output);
  npx('nest', 'g', 'cashflow:balance-item', 'Payment');
  // It has to read the item above.
  const fee = ['nestjs-cashflow:balance-item', 'Fee', '--type=debit', '--of=Payment'];
  npx('@angular-devkit/schematics-cli', ...fee);
  assert.ok(fs.existsSync(join(dir, 'src/cashflow/balance-items/fee.balance-item.ts')));
}

module.exports = { checkApplication, checkTypescript7 };
