// Lets `npm start` and `npm test` work on a fresh clone.
const { execSync } = require('node:child_process');
const { existsSync } = require('node:fs');
const { join } = require('node:path');

const root = join(__dirname, '..');

// npm writes this file last, so an interrupted install is run again.
if (!existsSync(join(root, 'node_modules', '.package-lock.json'))) {
  execSync('npm ci --include=dev --no-audit --no-fund', { cwd: root, stdio: 'inherit' });
}
