const { spawnSync } = require('node:child_process');

/** The last commit that wrote format 1. */
const COMMIT = '70a9cfe4438c0847c42411155c20be40da1183a7';

/** False in a shallow clone or a tarball. */
const hasFirstRelease =
  spawnSync('git', ['cat-file', '-e', `${COMMIT}^{commit}`], { cwd: __dirname }).status === 0;

module.exports = { COMMIT, hasFirstRelease };
