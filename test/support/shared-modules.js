// Jest gives each spec a sandbox, and loads Nest, TypeORM and lib/ into it anew. That takes longer
// than most specs do, and code runs slower in there. This `testRunner` runs Jest's own test framework
// outside the sandbox, so that Node loads each module once for a worker.
//
// A spec that mocks a module, fakes time or changes something for good says `@sandbox` in a comment.
const fs = require('node:fs');
const { join, sep } = require('node:path');
const circus = require('jest-circus/runner').default;
const { ModuleMocker } = require('jest-mock');

require('./register');

process.setSourceMapsEnabled(true);

function requireAnew(path) {
  delete require.cache[path];
  return require(path);
}

/** The helpers of the specs hold hooks and counters, so each spec gets its own. */
function forgetHelpers({ rootDir }) {
  const isHelper = (path) => path.endsWith('.ts') && !path.startsWith(join(rootDir, 'lib', sep));
  for (const path of Object.keys(require.cache).filter(isHelper)) delete require.cache[path];
}

/** Takes the place of Jest's module system. */
const nodeRuntime = {
  requireModule: requireAnew,
  requireInternalModule: requireAnew,
  unstable_shouldLoadAsEsm: () => false,
  setGlobalsForRuntime() {},
  enterTestCode() {},
  leaveTestCode() {},
};

/** The part of the `jest` object that needs no sandbox. */
function mockFunctions() {
  const mocker = new ModuleMocker(globalThis);
  const names = ['fn', 'mocked', 'spyOn', 'replaceProperty', 'restoreAllMocks'];
  return Object.fromEntries(names.map((name) => [name, mocker[name].bind(mocker)]));
}

/** Coverage and watching rest on Jest's module system too. */
const needsSandbox = ({ collectCoverage, watch, watchAll }, path) =>
  collectCoverage || watch || watchAll || fs.readFileSync(path, 'utf8').includes('@sandbox');

module.exports = async (globalConfig, config, environment, runtime, path, sendMessage) => {
  if (needsSandbox(globalConfig, path))
    return circus(globalConfig, config, environment, runtime, path, sendMessage);

  const jest = mockFunctions();
  const { console } = globalThis;
  Object.assign(globalThis, { jest, console: environment.global.console });
  // Jest's formatter knows only the source maps of what Jest has loaded.
  Error.prepareStackTrace = undefined;
  // The framework would go on reporting to the specs that ran before.
  delete globalThis[Symbol.for('EVENT_HANDLERS')];
  try {
    const outside = { global: globalThis };
    return await circus(globalConfig, config, outside, nodeRuntime, path, sendMessage);
  } finally {
    jest.restoreAllMocks();
    forgetHelpers(config);
    globalThis.console = console;
  }
};
