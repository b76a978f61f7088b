// Packs the package, then checks what the tarball holds and that its entries and types resolve.
const { execSync } = require('node:child_process');
const { mkdtempSync, readdirSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join, sep } = require('node:path');
const { entryPoints, root } = require('./entry-points');

const NEEDED =
  /^(package\.json|(README|CHANGELOG|CONTRIBUTING)\.md|LICENSE|llms\.txt|dist\/.+|docs\/.+\.(md|png))$/;
const NOT_NEEDED = /[.-]spec\.|\.map$|\.tsbuildinfo$|(?<!\.d)\.m?ts$/;

/** What the README's links lead to. An ignore file in `docs` would drop a page without a word. */
const manual = readdirSync(join(root, 'docs'), { recursive: true })
  .map((name) => `docs/${name.replaceAll(sep, '/')}`)
  .filter((path) => NEEDED.test(path))
  .concat('README.md', 'CHANGELOG.md', 'CONTRIBUTING.md', 'LICENSE', 'llms.txt');

const run = (command, stdout = 'inherit') =>
  execSync(command, { cwd: root, encoding: 'utf8', stdio: ['ignore', stdout, 'inherit'] });

const folder = mkdtempSync(join(tmpdir(), 'cashflow-package-'));
try {
  const packed = run(`npm pack --json --silent --pack-destination "${folder}"`, 'pipe');
  const [{ filename, files, size }] = Object.values(JSON.parse(packed));
  const paths = files.map(({ path }) => path);
  const missing = manual.filter((path) => !paths.includes(path));
  if (missing.length > 0) throw new Error(`The package lacks ${missing.join(', ')}.`);
  const stray = paths.filter((path) => !NEEDED.test(path) || NOT_NEEDED.test(path));
  if (stray.length > 0) throw new Error(`Users do not need ${stray.join(', ')}.`);
  console.log(`${filename}: ${files.length} files, ${Math.round(size / 1000)} kB`);

  const tarball = `"${join(folder, filename)}"`;
  const subpaths = entryPoints.map(({ subpath }) => subpath).join(' ');
  run(`npx --no -- publint run ${tarball} --strict`);
  run(
    `npx --no -- attw ${tarball} --no-definitely-typed --format table-flipped --entrypoints ${subpaths}`,
  );
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  rmSync(folder, { recursive: true, force: true });
}
