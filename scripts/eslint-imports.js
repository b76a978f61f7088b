// ESLint rules on the imports of lib/. Unlike import/no-cycle, they count imports of types too.
const { existsSync, readFileSync, statSync } = require('node:fs');
const { dirname, join, relative, sep } = require('node:path');
const ts = require('typescript');

const lib = join(__dirname, '..', 'lib');
const scanned = new Map();

/** A type import that is excused where it stands closes no circle for the other files either. */
const EXCUSED_IMPORT = /\/\/ eslint-disable-next-line imports\/no-circles -- .*\nimport type .*/g;

/** The files that a text imports by a relative path, each with the place of its import. */
function importsIn(file, text) {
  return ts.preProcessFile(text, true, true).importedFiles.flatMap(({ fileName, pos }) => {
    if (!fileName.startsWith('.')) return [];
    const base = join(dirname(file), fileName.replace(/\.m?js$/, ''));
    const target = [`${base}.ts`, `${base}.mts`, join(base, 'index.ts')].find(existsSync);
    return target ? [{ target, pos }] : [];
  });
}

function importsOf(file) {
  const { mtimeMs } = statSync(file);
  if (scanned.get(file)?.mtimeMs !== mtimeMs) {
    const text = readFileSync(file, 'utf8').replace(EXCUSED_IMPORT, '');
    scanned.set(file, { mtimeMs, imports: importsIn(file, text) });
  }
  return scanned.get(file).imports;
}

function pathTo(goal, file, seen = new Set()) {
  if (file === goal) return [file];
  if (seen.has(file)) return undefined;
  seen.add(file);
  for (const { target } of importsOf(file)) {
    const rest = pathTo(goal, target, seen);
    if (rest) return [file, ...rest];
  }
  return undefined;
}

/** A rule that calls `check` for each file, with a function that reports a message at a position. */
const ruleOf = (check) => ({
  meta: { schema: false },
  create: (context) => ({
    Program() {
      const { filename, sourceCode, options } = context;
      const report = (pos, message) =>
        context.report({ message, loc: sourceCode.getLocFromIndex(pos) });
      check(filename, importsIn(filename, sourceCode.text), report, ...options);
    },
  }),
});

const nameOf = (file) => relative(lib, file).replaceAll(sep, '/');
const isIn = (file, folderOrFile) => `${nameOf(file)}/`.startsWith(`${folderOrFile}/`);

exports.rules = {
  'no-circles': ruleOf((file, imports, report) => {
    for (const { target, pos } of imports) {
      const circle = pathTo(file, target);
      if (circle)
        report(pos, `Imports run in a circle: ${[file, ...circle].map(nameOf).join(' → ')}`);
    }
  }),

  /** Takes the table of layers. A file obeys the row of the innermost folder that it is in. */
  'one-way': ruleOf((file, imports, report, layers) => {
    if (file === join(lib, 'index.ts')) return;
    const rows = Object.keys(layers).filter((folder) => isIn(file, folder));
    const [row] = rows.sort((a, b) => b.length - a.length);
    if (!row)
      return report(0, `Give ${nameOf(file).split('/')[0]} a row in LAYERS, in eslint.config.js.`);
    for (const { target, pos } of imports) {
      if ([row, ...layers[row]].some((allowed) => isIn(target, allowed))) continue;
      report(pos, `${row} may not import ${nameOf(target)}: see docs/architecture.md.`);
    }
  }),
};
