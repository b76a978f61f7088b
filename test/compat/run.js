// Tries the package as its users get it: `npm run test:compat [-- <check>…]`.
// It needs the npm registry and git, and works in a temporary folder outside the checkout.
const { checkAi7 } = require('./ai');
const { checkApplication, checkTypescript7 } = require('./application');
const { checkCoreSuite } = require('./core-suite');
const { checkLowestPeers, checkLowestTypescript } = require('./lowest');
const { Workspace } = require('./workspace');

const CHECKS = {
  'nest-11': (workspace) =>
    checkApplication(workspace, { nest: 11, typeorm: '0.3', ownTypeorm: true, from: 'tarball' }),
  'nest-12': (workspace) =>
    checkApplication(workspace, { nest: 12, typeorm: '1', esm: true, from: 'tarball' }),
  git: (workspace) => checkApplication(workspace, { nest: 11, typeorm: '1', from: 'git' }),
  'typeorm-0.3': (workspace) => checkCoreSuite(workspace, 'typeorm-0.3', { typeorm: '0.3' }),
  'typeorm-1.0': (workspace) => checkCoreSuite(workspace, 'typeorm-1.0', { typeorm: '1.0.0' }),
  'lowest-peers': checkLowestPeers,
  'lowest-typescript': checkLowestTypescript,
  'ai-7': checkAi7,
  'typescript-7': (workspace) => {
    checkTypescript7(workspace, { nest: 11 });
    checkTypescript7(workspace, { nest: 12, esm: true });
  },
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(CHECKS);
const unknown = chosen.find((name) => !Object.hasOwn(CHECKS, name));
if (unknown) {
  console.error(
    `There is no check called ${unknown}. Choose from ${Object.keys(CHECKS).join(', ')}.`,
  );
  process.exit(2);
}

const workspace = new Workspace();
const failed = chosen.filter((name) => {
  const started = Date.now();
  console.log(`\n${name}`);
  try {
    CHECKS[name](workspace);
    console.log(`${name} passed in ${Math.round((Date.now() - started) / 1000)} s`);
    return false;
  } catch (error) {
    console.error(`${name} FAILED: ${error.message}`);
    return true;
  }
});

if (failed.length === 0) {
  workspace.remove();
  console.log(`\nAll ${chosen.length} passed.`);
} else {
  console.error(`\nFailed: ${failed.join(', ')}. The files are kept in ${workspace.dir}.`);
  process.exitCode = 1;
}
