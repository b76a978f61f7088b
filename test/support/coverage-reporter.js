const { spawnSync } = require('node:child_process');
const { hasReleases } = require('./release-commits');
const { hasProgram } = require('./programs');

const runs = (program, ...args) => spawnSync(program, args).status === 0;
const installed = (program) => runs(program, '--version');

/** Whether the run had an engine, and how to add it. */
function engine(name) {
  const { env } = process;
  const variable = `CASHFLOW_TEST_${name.toUpperCase()}_URL`;
  if (name !== 'sqlite' && !env[variable]) return [false, `set ${variable}`];
  const wanted = !env.CASHFLOW_TEST_ENGINES || env.CASHFLOW_TEST_ENGINES.split(',').includes(name);
  return [wanted, 'add it to CASHFLOW_TEST_ENGINES'];
}

function ownServer(name, program) {
  const [present, how] = engine(name);
  return present ? [hasProgram(program), `put ${program} on the PATH`] : [false, how];
}

const partsOfSlowSpecs = () => [
  ['Chromium', installed('chromium'), 'put chromium on the PATH'],
  ['hledger', installed('hledger'), 'put hledger on the PATH'],
  ['BullMQ', hasProgram('redis-server'), 'put redis-server on the PATH'],
  ['prompts in a terminal', runs('python3', '-c', 'import pty'), 'put python3 on the PATH'],
  ['the rolling upgrade', hasReleases, 'use a clone with its whole history'],
  ['MariaDB server settings', ...ownServer('mariadb', 'mariadbd')],
  ['MySQL server settings', ...ownServer('mysql', 'mysqld')],
];

/** Ends the run by saying which engines and outside programs it covered. */
module.exports = class CoverageReporter {
  onRunComplete(_contexts, { numPassedTests, numFailedTests, testResults }) {
    const ranSlowSpecs = testResults.some(({ testFilePath }) => testFilePath.includes('.slow.'));
    const parts = [
      ['SQLite', ...engine('sqlite')],
      ['PostgreSQL', ...engine('postgres')],
      ['MariaDB', ...engine('mariadb')],
      ['MySQL', ...engine('mysql')],
      ['Citus', ...engine('citus')],
      ...(ranSlowSpecs ? partsOfSlowSpecs() : [['the slow specs', false, 'npm run test:slow']]),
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
