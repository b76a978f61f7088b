const { spawnSync } = require('node:child_process');

/** The released commit of each format. */
const COMMITS = {
  1: '70a9cfe4438c0847c42411155c20be40da1183a7',
  2: '0abf0a06b3e6dbfde2aadb35099753e51dd167b3',
  3: '52b33f2f641fcdbe624b79e5d9c43d04f684a09e',
};

/** False in a shallow clone or a tarball. */
const hasReleases = Object.values(COMMITS).every(
  (it) => spawnSync('git', ['cat-file', '-e', `${it}^{commit}`], { cwd: __dirname }).status === 0,
);

module.exports = { COMMITS, hasReleases };
