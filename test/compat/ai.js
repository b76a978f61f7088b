const fs = require('node:fs');
const { join } = require('node:path');
const { cloneWith } = require('./core-suite');

const SPEC = 'test/charges/tokens.e2e-spec.ts';

/** The streaming guide compiles against the types of that version, as an ES module. */
function checkTypes(workspace, dir) {
  const guide = fs.readFileSync(join(dir, 'docs/guides/streaming.md'), 'utf8');
  fs.writeFileSync(join(dir, 'guide.mts'), /^```ts\n(.*?)^```/ms.exec(guide)[1]);
  const config = {
    extends: './tsconfig.json',
    compilerOptions: { module: 'nodenext', moduleResolution: 'nodenext' },
    include: ['guide.mts', 'lib'],
    exclude: ['**/*.spec.ts'],
  };
  fs.writeFileSync(join(dir, 'tsconfig.guide.json'), JSON.stringify(config));
  workspace.run(dir, 'npx', 'tsc', '-p', 'tsconfig.guide.json');
}

/** Version 7 of the `ai` package needs a newer Node than the package does. */
function checkAi7(workspace) {
  const dir = cloneWith(workspace, 'ai-7', { ai: '7' });
  checkTypes(workspace, dir);

  const prefix = join(workspace.dir, 'node-24');
  const source = ['--override-channels', '--channel', 'conda-forge'];
  workspace.run(dir, 'micromamba', 'create', '--yes', '--prefix', prefix, ...source, 'nodejs=24');
  const node = join(prefix, 'bin', 'node');
  console.log(`  found Node ${workspace.run(dir, node, '--version').trim()}`);

  // SQLite's driver is compiled for the older Node, and PostgreSQL's is plain JavaScript.
  const withServer = ['CASHFLOW_TEST_ENGINES=postgres', 'npm', 'run', 'with-servers', '--'];
  const output = workspace.run(dir, 'env', ...withServer, node, 'node_modules/.bin/jest', SPEC);
  for (const line of output.match(/^(Covered|Tests):.*/gm)) console.log(`  ${line}`);
}

module.exports = { checkAi7 };
