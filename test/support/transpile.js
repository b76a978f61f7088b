// Turns TypeScript into JavaScript without a type check, and remembers the result on disk.
// `register.js` uses it for Node, and Jest uses it as its transformer.
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const { basename, join } = require('node:path');
const { version } = require('typescript/package.json');

const compilerOptions = {
  target: 'ES2022',
  module: 'CommonJS',
  esModuleInterop: true,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  inlineSourceMap: true,
  strict: true,
};

const cache = join(__dirname, '..', '..', 'node_modules', '.cache', 'transpile');
fs.mkdirSync(cache, { recursive: true });

function transpile(source, fileName) {
  const inputs = JSON.stringify([version, compilerOptions, basename(fileName), source]);
  const cached = join(cache, createHash('sha1').update(inputs).digest('hex'));
  if (!fs.existsSync(cached)) {
    // The compiler is slow to load, and a warm cache does without it.
    const ts = require('typescript');
    const { outputText } = ts.transpileModule(source, { fileName, compilerOptions });
    fs.writeFileSync(`${cached}.${process.pid}`, outputText);
    fs.renameSync(`${cached}.${process.pid}`, cached);
  }
  return fs.readFileSync(cached, 'utf8');
}

module.exports = {
  transpile,
  process: (source, fileName) => ({ code: transpile(source, fileName) }),
};
