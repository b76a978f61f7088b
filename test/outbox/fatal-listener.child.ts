import { strictEqual } from 'node:assert';
import { EventEmitter2 } from '@nestjs/event-emitter';
import { CreditsAdded, OutboxService } from 'nestjs-cashflow';
import { sqlite } from '../support/engines';
import { eventually } from '../support/eventually';
import { bootLedger } from '../support/ledger';

// Delivers what is stored, and dies in the listener of the event that is marked as fatal.
async function main() {
  const database = { options: JSON.parse(process.argv[2]!), drop: async () => {} };
  const listener = ({ description }: CreditsAdded) => {
    if (description === 'fatal') process.kill(process.pid, 'SIGKILL');
  };
  const listening = {
    provide: 'listening',
    inject: [EventEmitter2],
    useFactory: (emitter: EventEmitter2) => emitter.on(CreditsAdded.event, listener) && true,
  };
  const cashflow = { events: { outbox: true } };
  const t = await bootLedger(sqlite, { database, cashflow, providers: [listening] });
  const outbox = t.app.get(OutboxService);
  await eventually(async () => strictEqual((await outbox.status()).pending, 0));
  await t.close();
}

void main();
