const { spawnSync } = require('node:child_process');

const runs = (program, ...args) => spawnSync(program, args).status === 0;
const installed = (program) => runs(program, '--version');

/** Ends the run by saying which engines and outside programs it covered. */
module.exports = class CoverageReporter {
  onRunComplete(_contexts, { numPassedTests, numFailedTests }) {
    const { env } = process;
    const parts = [
      ['SQLite', true],
      ['PostgreSQL', env.CASHFLOW_TEST_POSTGRES_URL, 'set CASHFLOW_TEST_POSTGRES_URL'],
      ['MariaDB', env.CASHFLOW_TEST_MARIADB_URL, 'set CASHFLOW_TEST_MARIADB_URL'],
      ['MySQL', env.CASHFLOW_TEST_MYSQL_URL, 'set CASHFLOW_TEST_MYSQL_URL'],
      ['Citus', env.CASHFLOW_TEST_CITUS_URL, 'set CASHFLOW_TEST_CITUS_URL'],
      ['Chromium', installed('chromium'), 'put chromium on the PATH'],
      ['hledger', installed('hledger'), 'put hledger on the PATH'],
      ['prompts in a terminal', runs('python3', '-c', 'import pty'), 'put python3 on the PATH'],
      [
        'MariaDB server settings',
        // Debian keeps server programs off an ordinary user's PATH.
        env.CASHFLOW_TEST_MARIADB_URL && ['mariadbd', '/usr/sbin/mariadbd'].some(installed),
        'set CASHFLOW_TEST_MARIADB_URL and put mariadbd on the PATH',
      ],
    ];
    const covered = parts.filter(([, present]) => present).map(([name]) => name);
    const leftOut = parts
      .filter(([, present]) => !present)
      .map(([name, , how]) => `${name} (${how})`);
    console.log(`Covered: ${covered.join(', ')}`);
    console.log(`Left out: ${leftOut.join(', ') || 'nothing'}`);
    console.log(`${numPassedTests} passed, ${numFailedTests} failed`);
  }
};
