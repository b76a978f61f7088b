// `npm run test:cluster [words]`: the ledger on three MariaDB Galera nodes that it starts itself.
import { bootAfterADeadMigration, bootAllAtOnce } from './booting';
import { Galera, statusOf, connected } from './galera';
import { closeOnAnotherNode, laggingNodeThatDoesNotWait, laggingNodeThatWaits } from './lagging';
import { lastCreditOnEveryNode, oneKeyOnEveryNode, overtakenTransaction } from './racing';
import { spendWhileANodeStops } from './spending';

const TIME_LIMIT_MS = 15 * 60_000;

/** Each throws, or resolves with what it saw. */
const CHECKS: Record<string, (galera: Galera) => Promise<string>> = {
  'instances boot all at once': bootAllAtOnce,
  'instances boot after one died in a migration': bootAfterADeadMigration,
  'an idempotency key pays once': oneKeyOnEveryNode,
  'one node gets the last credit': lastCreditOnEveryNode,
  'an overtaken transaction stores and emits nothing': overtakenTransaction,
  'a lagging node with wsrep_sync_wait = 1': laggingNodeThatWaits,
  'a lagging node with wsrep_sync_wait = 0': laggingNodeThatDoesNotWait,
  'a backdated batch races a close': closeOnAnotherNode,
  'one wallet is spent while a node shuts down': (galera) => spendWhileANodeStops(galera, 'clean'),
  'one wallet is spent while a node is killed': (galera) => spendWhileANodeStops(galera, 'crash'),
};

async function versionsOf({ nodes: [node] }: Galera) {
  const [row] = await connected(node!.url, (on) => on.query('SELECT VERSION() AS version'));
  return `${row.version}, Galera ${await statusOf(node!, 'wsrep_provider_version')}`;
}

async function runChecks(galera: Galera, words: string) {
  const checks = Object.entries(CHECKS).filter(([name]) => name.includes(words));
  if (checks.length === 0) throw new Error(`No check has "${words}" in its name.`);
  await galera.start();
  console.log(`3 nodes of ${await versionsOf(galera)}`);

  let passed = true;
  for (const [name, check] of checks) {
    try {
      console.log(`ok      ${name}: ${await check(galera)}`);
    } catch (error) {
      console.error(`FAILED  ${name}\n`, error);
      passed = false;
    }
  }
  return passed;
}

async function main() {
  const galera = new Galera();
  const interrupted = new Promise<never>((_, reject) => {
    setTimeout(() => reject(new Error('The time limit has passed.')), TIME_LIMIT_MS);
    for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, reject);
  });
  const checks = runChecks(galera, process.argv.slice(2).join(' '));
  const passed = await Promise.race([checks, interrupted]).catch(console.error);
  await galera.remove();
  process.exit(passed ? 0 : 1);
}

void main();
