const { expectInstalled } = require('./workspace');

const SUITES = ['core', 'credits', 'balances', 'queries', 'integrations'];

/** Runs the project's own specs in a clone whose TypeORM is 0.3, on every configured engine. */
function checkCoreSuite(workspace) {
  const dir = workspace.clone('typeorm-0.3');
  workspace.run(dir, 'npm', 'install', '--include=dev', '--save-dev', 'typeorm@0.3');
  expectInstalled(dir, 'typeorm', '0.3');
  const paths = [...SUITES.map((suite) => `test/${suite}/`), 'lib/testing/'];
  const output = workspace.run(dir, 'npx', 'jest', ...paths);

  // Jest is content as long as one of the paths has a spec.
  const empty = paths.find((path) => !output.includes(`PASS ${path}`));
  if (empty) throw new Error(`No spec ran in ${empty}.`);
  for (const line of output.match(/^(Covered|Tests):.*/gm)) console.log(`  ${line}`);
}

module.exports = { checkCoreSuite };
