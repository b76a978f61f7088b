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

/** Follows the manual from a stock application to a saved batch, a transfer and its event. */
function checkApplication(workspace, setup) {
  const dir = createApplication(workspace, `nest-${setup.nest}-${setup.from}`, setup);
  const run = (...command) => workspace.run(dir, ...command);
  const nest = (...args) => run('npx', '--no', '--', 'nest', ...args);
  // CLI 11 exits with 0 when a schematic fails.
  const generates = (output, path) => assert.ok(fs.existsSync(join(dir, path)), output);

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

  const items = 'src/cashflow/balance-items';
  generates(nest('g', 'cashflow:balance-item', 'Payment'), `${items}/payment.balance-item.ts`);
  const fee = ['GatewayFee', '--type=debit', '--of=Payment', '--unique', '--no-requires'];
  run(
    'npx',
    '--no',
    '--',
    '@angular-devkit/schematics-cli',
    'nestjs-cashflow:balance-item',
    ...fee,
  );
  const plain = [
    'nestjs-cashflow:balance-item',
    'Tip',
    '--no-unique',
    '--no-requires',
    '--no-spec',
  ];
  run('npx', '--no', '--', '@angular-devkit/schematics-cli', ...plain);
  assert.doesNotMatch(fs.readFileSync(join(dir, items, 'tip.balance-item.ts'), 'utf8'), /@Unique/);
  assert.ok(!fs.existsSync(join(dir, items, 'tip.balance-item.spec.ts')));
  generates(nest('g', 'service', 'orders'), 'src/orders/orders.service.ts');
  // Nest 11's lint script repairs what it can, which would hide a fault.
  if (setup.nest === 11) run('npx', '--no', '--', 'eslint', items, 'src/app.module.ts');
  else run('npm', 'run', 'lint');
  run('npm', 'test');

  // Only now, so that the specs above show that the package loads without this optional peer.
  run('npm', 'install', `@nestjs/terminus@${setup.nest}`);
  const probe = fs.readFileSync(join(__dirname, 'probe.ts.txt'), 'utf8');
  fs.writeFileSync(join(dir, 'src/probe.ts'), setup.esm ? probe : probe.replaceAll(".js';", "';"));
  addCommandLineFiles(dir);
  nest('build');
  assert.deepEqual(JSON.parse(/^\{.*/m.exec(run('node', 'dist/probe.js'))?.[0]), EXPECTED);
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
