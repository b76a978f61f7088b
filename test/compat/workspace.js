const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { delimiter, join } = require('node:path');
const { pathToFileURL } = require('node:url');
const { stripVTControlCharacters } = require('node:util');

const checkout = join(__dirname, '..', '..');
const STEP_TIMEOUT_MS = 20 * 60_000;

/** What a user's shell would have: nothing that `npm run` added to point at the checkout. */
function userEnvironment() {
  const fromNpmRun = /^(npm_(package|lifecycle)_.*|npm_config_local_prefix|INIT_CWD|NODE_PATH)$/;
  const folders = process.env.PATH.split(delimiter).filter((dir) => !dir.includes('node_modules'));
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !fromNpmRun.test(name))),
    PATH: folders.join(delimiter),
    npm_config_audit: 'false',
    npm_config_fund: 'false',
    npm_config_update_notifier: 'false',
  };
}

/** A temporary folder, and the forms of the package that the checks install. */
class Workspace {
  dir = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'cashflow-compat-')));
  #env = userEnvironment();
  #repository = join(this.dir, 'repository');
  #tarball;

  constructor() {
    this.#commitWorkingTree();
    this.#offerSqliteBinary();
  }

  /** Runs a program, says so, and returns its output. Throws with the output if it fails. */
  run(cwd, program, ...args) {
    console.log(`  ${[program, ...args].join(' ').replaceAll(`${this.dir}/`, '')}`);
    return this.#exec(cwd, program, ...args);
  }

  get gitUrl() {
    return `git+${pathToFileURL(this.#repository)}`;
  }

  /** A fresh clone, with nothing built or installed. */
  clone(name) {
    this.#exec(this.dir, 'git', 'clone', '--quiet', this.#repository, name);
    return join(this.dir, name);
  }

  tarball() {
    if (!this.#tarball) {
      const dir = this.clone('packed');
      fs.symlinkSync(join(checkout, 'node_modules'), join(dir, 'node_modules'));
      this.run(dir, 'npm', 'pack');
      this.#tarball = join(
        dir,
        fs.readdirSync(dir).find((name) => name.endsWith('.tgz')),
      );
    }
    return this.#tarball;
  }

  remove() {
    fs.rmSync(this.dir, { recursive: true, force: true });
  }

  #exec(cwd, program, ...args) {
    const { status, stdout, stderr, error } = spawnSync(program, args, {
      cwd,
      env: this.#env,
      encoding: 'utf8',
      stdio: ['ignore', 'pipe', 'pipe'],
      timeout: STEP_TIMEOUT_MS,
      maxBuffer: 64 * 1024 * 1024,
    });
    const output = stripVTControlCharacters(`${stdout ?? ''}${stderr ?? ''}`);
    if (status === 0) return output;
    throw new Error(`${program} ended with ${error?.message ?? status}.\n${output}`);
  }

  /** The checks see uncommitted changes too, and nothing that git ignores. */
  #commitWorkingTree() {
    const listed = this.#exec(checkout, 'git', 'ls-files', '-z', '-c', '-o', '--exclude-standard');
    for (const path of listed.split('\0')) {
      if (!path || !fs.existsSync(join(checkout, path))) continue;
      fs.cpSync(join(checkout, path), join(this.#repository, path), { recursive: true });
    }
    const settings = ['user.name=compat', 'user.email=compat@localhost', 'commit.gpgsign=false'];
    const git = (...args) =>
      this.#exec(this.#repository, 'git', ...settings.flatMap((each) => ['-c', each]), ...args);
    git('init', '--quiet');
    git('add', '--all');
    git('commit', '--quiet', '--message', 'Working tree');
  }

  /**
   * Where better-sqlite3 cannot download its binary, every install would compile it for minutes.
   * Its installer looks in a local folder first, so the checkout's binary goes there. An install
   * of another version finds no match and goes its usual way.
   */
  #offerSqliteBinary() {
    const driver = join(checkout, 'node_modules', 'better-sqlite3');
    const { version } = require(join(driver, 'package.json'));
    const target = `node-v${process.versions.modules}-${process.platform}-${process.arch}`;
    const archive = join(this.dir, `better-sqlite3-v${version}-${target}.tar.gz`);
    this.#exec(driver, 'tar', '-czf', archive, 'build/Release/better_sqlite3.node');
    this.#env.npm_config_better_sqlite3_local_prebuilds = this.dir;
  }
}

/** Throws unless the installed version of a package starts as expected, such as with "0.3". */
function expectInstalled(dir, name, expected) {
  const manifest = fs.readFileSync(join(dir, 'node_modules', name, 'package.json'), 'utf8');
  const { version } = JSON.parse(manifest);
  if (!`${version}.`.startsWith(`${expected}.`))
    throw new Error(`${name} is ${version}, not ${expected}.`);
  console.log(`  found ${name} ${version}`);
}

module.exports = { Workspace, expectInstalled };
