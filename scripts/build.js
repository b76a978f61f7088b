// Builds dist/ in place and then removes what no source accounts for any more. Emptying the
// folder first would break whatever is running from it.
const { spawnSync } = require('node:child_process');
const { readdirSync, rmSync } = require('node:fs');
const { join, resolve } = require('node:path');

const root = join(__dirname, '..');
const EMITTED = /^TSFILE: (.+)\r?\n/gm;

function compile(project) {
  const tsc = [require.resolve('typescript/bin/tsc'), '-p', project, '--listEmittedFiles'];
  const { status, stdout, stderr } = spawnSync(process.execPath, tsc, {
    cwd: root,
    encoding: 'utf8',
  });
  process.stderr.write(stdout.replace(EMITTED, '') + stderr);
  if (status !== 0) process.exitCode = 1;
  return [...stdout.matchAll(EMITTED)].map(([, path]) => resolve(path));
}

const emitted = new Set(['tsconfig.build.json', 'schematics/tsconfig.build.json'].flatMap(compile));

if (!process.exitCode) {
  readdirSync(join(root, 'dist'), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
    .filter((path) => !emitted.has(path))
    .forEach((path) => rmSync(path, { force: true }));
}
