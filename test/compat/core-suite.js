const CORE_SUITE = require('../support/core-suite.json');
const { expectInstalled } = require('./workspace');

/** A clone whose dependencies are the locked ones, but for `versions`. */
function cloneWith(workspace, name, versions) {
  const dir = workspace.clone(name);
  const specs = Object.entries(versions).map(([each, version]) => `${each}@${version}`);
  // Some of our tools ask for newer peers than the package does.
  workspace.run(dir, 'npm', 'install', '--include=dev', '--save-dev', '--force', ...specs);
  for (const [each, version] of Object.entries(versions)) expectInstalled(dir, each, version);
  return dir;
}

/** Runs the project's own specs in a clone, on every configured engine or only on the given one. */
function runSpecs(workspace, dir, paths, engine) {
  const only = engine ? ['env', `CASHFLOW_TEST_ENGINES=${engine}`] : [];
  const output = workspace.run(dir, ...only, 'npx', 'jest', ...paths);

  // Jest is content as long as one of the paths has a spec.
  const empty = paths.find((path) => !output.includes(`PASS ${path}`));
  if (empty) throw new Error(`No spec ran in ${empty}.`);
  for (const line of output.match(/^(Covered|Tests):.*/gm)) console.log(`  ${line}`);
}

function checkCoreSuite(workspace, name, versions) {
  runSpecs(workspace, cloneWith(workspace, name, versions), CORE_SUITE);
}

module.exports = { checkCoreSuite, cloneWith, runSpecs };
