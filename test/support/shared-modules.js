// Jest gives each spec a sandbox, and loads Nest, TypeORM and lib/ into it anew. That takes longer
// than most specs do, and code runs slower in there. This `testRunner` runs Jest's own test framework
// outside the sandbox, so that Node loads each of those modules once for a worker.
//
// A spec that mocks a module, fakes time or changes something for good says `@sandbox` in a comment.
const { AsyncLocalStorage } = require('node:async_hooks');
const fs = require('node:fs');
const { join, sep } = require('node:path');
const circus = require('jest-circus/runner').default;
const { ModuleMocker } = require('jest-mock');

require('./register');

process.setSourceMapsEnabled(true);

// Before Node 24, each storage that was ever used slows every promise down until it is disabled.
// Jest alone leaves one behind for each spec.
const usedStorages = new Set();
const { run } = AsyncLocalStorage.prototype;
AsyncLocalStorage.prototype.run = function (...args) {
  usedStorages.add(this);
  return run.apply(this, args);
};

function requireAnew(path) {
  delete require.cache[path];
  return require(path);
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

/** The helpers of the specs hold hooks and counters, so each spec gets its own. */
function forgetHelpers({ rootDir }) {
  const isHelper = (path) => path.endsWith('.ts') && !path.startsWith(join(rootDir, 'lib', sep));
  for (const path of Object.keys(require.cache).filter(isHelper)) delete require.cache[path];
}

async function runOutsideSandbox(globalConfig, config, environment, _runtime, ...spec) {
  const jest = mockFunctions();
  const { console } = globalThis;
  Object.assign(globalThis, { jest, console: environment.global.console });
  // Jest's formatter knows only the source maps of what Jest has loaded.
  Error.prepareStackTrace = undefined;
  // The framework would go on reporting to the specs that ran before.
  delete globalThis[Symbol.for('EVENT_HANDLERS')];
  try {
    return await circus(globalConfig, config, { global: globalThis }, nodeRuntime, ...spec);
  } finally {
    jest.restoreAllMocks();
    forgetHelpers(config);
    globalThis.console = console;
  }
}

/** Coverage and watching rest on Jest's module system too. */
const needsSandbox = ({ collectCoverage, watch, watchAll }, path) =>
  collectCoverage || watch || watchAll || fs.readFileSync(path, 'utf8').includes('@sandbox');

module.exports = async (globalConfig, config, environment, runtime, path, sendMessage) => {
  const runSpec = needsSandbox(globalConfig, path) ? circus : runOutsideSandbox;
  try {
    return await runSpec(globalConfig, config, environment, runtime, path, sendMessage);
  } finally {
    for (const storage of usedStorages) storage.disable();
    usedStorages.clear();
  }
};
