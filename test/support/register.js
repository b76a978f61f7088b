// `node -r ./test/support/register.js file.ts` runs TypeScript without a build. The package's name
// resolves to lib/.
const fs = require('node:fs');
const Module = require('node:module');
const { join } = require('node:path');
const { transpile } = require('./transpile');

require('reflect-metadata');

const lib = join(__dirname, '..', '..', 'lib');

Module._extensions['.ts'] = (module, fileName) =>
  module._compile(transpile(fs.readFileSync(fileName, 'utf8'), fileName), fileName);

const resolve = Module._resolveFilename;
Module._resolveFilename = (request, ...rest) =>
  resolve.call(Module, request.replace(/^nestjs-cashflow(?=\/\w+$|$)/, lib), ...rest);
