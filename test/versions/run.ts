// `npm run test:versions [-- <check>… [<spec>…]]`: the specs that depend on the server, on the oldest
// and the newest servers that the manual names. It installs each from conda-forge with micromamba.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { installFromConda } from '../support/conda';
import { runScript } from '../support/script';
import { runWithServers, type SuiteServer } from '../support/suite-servers';

const CHECKS: Record<string, [server: SuiteServer, condaPackage: string]> = {
  'postgres-13': ['postgres', 'postgresql=13'],
  'postgres-18': ['postgres', 'postgresql=18'],
  'mysql-8.0': ['mysql', 'mysql-server=8.0.19'],
  'mysql-9': ['mysql', 'mysql-server=9'],
};

const CORE_SUITE: string[] = JSON.parse(
  readFileSync(join(__dirname, '../support/core-suite.json'), 'utf8'),
);
const MORE = ['faults', 'formats', 'import', 'ledger', 'outbox'];
const SPECS = [...CORE_SUITE, ...MORE.map((folder) => `test/${folder}/`)];

function check(name: string, specs: string[]) {
  const [server, condaPackage] = CHECKS[name]!;
  process.env.CASHFLOW_TEST_SERVER_PATH = installFromConda(condaPackage);
  return runWithServers([server], ['npx', 'jest', ...specs], { CASHFLOW_TEST_ENGINES: server });
}

runScript(async () => {
  const args = process.argv.slice(2);
  const specs = args.filter((arg) => arg.includes('/'));
  const names = args.filter((arg) => !specs.includes(arg));
  const unknown = names.find((name) => !Object.hasOwn(CHECKS, name));
  if (unknown) {
    const choice = Object.keys(CHECKS).join(', ');
    throw new Error(`There is no check called ${unknown}. Choose from ${choice}.`);
  }

  const failed: string[] = [];
  for (const name of names.length > 0 ? names : Object.keys(CHECKS)) {
    console.log(`\n${name}`);
    const passed = await check(name, specs.length > 0 ? specs : SPECS).catch(console.error);
    if (!passed) failed.push(name);
  }
  console.log(failed.length > 0 ? `\nFailed: ${failed.join(', ')}.` : '\nAll passed.');
  return failed.length === 0;
});
