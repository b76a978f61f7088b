import { CreditsAdded } from 'nestjs-cashflow';
import { sqlite } from '../support/engines';
import { bootLedger, newOwner } from '../support/ledger';

// Writes one entry, prints the id of its event from the listener, and dies there.
async function main() {
  const database = { options: JSON.parse(process.argv[2]!), drop: async () => {} };
  const t = await bootLedger(sqlite, { database, cashflow: { events: { outbox: true } } });
  t.emitter.on(CreditsAdded.event, ({ id }: CreditsAdded) => {
    return new Promise(() => process.stdout.write(id, () => process.kill(process.pid, 'SIGKILL')));
  });
  await t.credits.add(newOwner(), 1);
  setTimeout(() => process.exit(1), 60_000);
}

void main();
