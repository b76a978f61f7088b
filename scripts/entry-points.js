const { join, posix } = require('node:path');
const manifest = require('../package.json');

const root = join(__dirname, '..');

/** The entries of `exports` that hold code. The others only lead the Nest CLI to package.json. */
const entryPoints = Object.entries(manifest.exports)
  .filter(([, target]) => typeof target === 'object')
  .map(([subpath, target]) => ({
    subpath,
    specifier: posix.join(manifest.name, subpath),
    types: join(root, target.default.types),
  }));

module.exports = { entryPoints, root };
