// `node -r ./test/support/register.js file.ts` runs TypeScript without a build, for the tests
// that start processes of their own. The package's name resolves to lib/.
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const Module = require('node:module');
const { join } = require('node:path');

require('reflect-metadata');

const root = join(__dirname, '..', '..');
const cache = join(root, 'node_modules', '.cache', 'register');
fs.mkdirSync(cache, { recursive: true });

function transpile(source, fileName) {
  const ts = require('typescript');
  const compilerOptions = {
    target: 'ES2022',
    module: 'CommonJS',
    esModuleInterop: true,
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
    strict: true,
  };
  return ts.transpileModule(source, { fileName, compilerOptions }).outputText;
}

Module._extensions['.ts'] = (module, fileName) => {
  const source = fs.readFileSync(fileName, 'utf8');
  const cached = join(cache, createHash('sha1').update(source).digest('hex'));
  if (!fs.existsSync(cached)) {
    fs.writeFileSync(`${cached}.${process.pid}`, transpile(source, fileName));
    fs.renameSync(`${cached}.${process.pid}`, cached);
  }
  module._compile(fs.readFileSync(cached, 'utf8'), fileName);
};

const resolve = Module._resolveFilename;
Module._resolveFilename = (request, ...rest) =>
  resolve.call(Module, request.replace(/^nestjs-cashflow(?=\/\w+$|$)/, join(root, 'lib')), ...rest);
