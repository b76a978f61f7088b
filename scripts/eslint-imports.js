// ESLint rules on the imports of lib/. Unlike import/no-cycle, they count imports of types too.
const { existsSync, readFileSync, statSync } = require('node:fs');
const { dirname, join, relative, sep } = require('node:path');
const ts = require('typescript');

const lib = join(__dirname, '..', 'lib');
const scanned = new Map();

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
    scanned.set(file, { mtimeMs, imports: importsIn(file, readFileSync(file, 'utf8')) });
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

/** A rule that reports each import for which `problemOf` returns a message. */
const ruleOn = (problemOf) => ({
  meta: { schema: false },
  create: (context) => ({
    Program() {
      const { filename, sourceCode, options } = context;
      for (const { target, pos } of importsIn(filename, sourceCode.text)) {
        const message = problemOf(filename, target, ...options);
        if (message) context.report({ message, loc: sourceCode.getLocFromIndex(pos) });
      }
    },
  }),
});

const nameOf = (file) => relative(lib, file).replaceAll(sep, '/');

exports.rules = {
  'no-circles': ruleOn((file, target) => {
    const circle = pathTo(file, target);
    return circle && `Imports run in a circle: ${[file, ...circle].map(nameOf).join(' → ')}`;
  }),

  /** Takes the folders that each folder may import. A file obeys every folder that it is in. */
  'one-way': ruleOn((file, target, layers) => {
    const isIn = (path, folder) => nameOf(path).startsWith(`${folder}/`);
    const broken = Object.entries(layers).find(
      ([folder, allowed]) =>
        isIn(file, folder) && ![folder, ...allowed].some((it) => isIn(target, it)),
    );
    return broken && `${broken[0]}/ may not import ${nameOf(target)}: see docs/architecture.md.`;
  }),
};
