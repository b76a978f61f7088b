import { EventEmitter2 } from '@nestjs/event-emitter';
import { BalanceItem, type CashflowEvent, type Direction, type Owner, ref } from 'nestjs-cashflow';
import { sqlite, type TestDatabase } from '../../support/engines';
import { bootLedger, type TestLedger } from '../../support/ledger';
import { type Operation, OVERDRAFT } from './operations';

export const LOCK_TIMEOUT_MS = 2000;
const DAY_MS = 86_400_000;

export function bootBank(
  options: { type: string; url: string },
  outbox: boolean,
  listener?: (event: CashflowEvent) => Promise<void>,
) {
  const database = { options, drop: async () => {} } as TestDatabase;
  const credits = { decimals: 0, overdraftLimit: OVERDRAFT };
  const listening = {
    provide: 'listening',
    inject: [EventEmitter2],
    useFactory: (emitter: EventEmitter2) => {
      emitter.onAny((_name, event: CashflowEvent): unknown => listener?.(event));
    },
  };
  // The engine only matters where no database is given.
  return bootLedger(sqlite, {
    database,
    cashflow: { credits, lockTimeoutMs: LOCK_TIMEOUT_MS, events: { outbox } },
    providers: [listening],
  });
}

export const customer = (id: string) => ref('customer', id);

class Line extends BalanceItem {
  constructor(
    readonly direction: Direction,
    readonly amount: number,
    override readonly counterAccount: string | Owner,
  ) {
    super();
  }
}

export class RolledBack extends Error {}

/** Makes the calls of one operation, and returns the id of an entry, transaction or new owner of it. */
export async function perform(t: TestLedger, operation: Operation): Promise<string> {
  const { id, kind, keyed, amount, priority, hold, reversed, renewsAtMs } = operation;
  const [owner, other] = [customer(operation.owner), customer(operation.other)];
  const details = { description: id, idempotencyKey: keyed ? id : undefined };
  switch (kind) {
    case 'add':
      return (await t.credits.add(owner, amount, { ...details, priority })).id;
    case 'deduct':
      return (await t.credits.deduct(owner, amount, details)).id;
    case 'hold':
      // One that a killed worker leaves open must not lapse, however long the round takes.
      return (await t.credits.hold(owner, amount, { ...details, expiresAt: '2999-01-01' })).id;
    case 'transfer':
      return (await t.credits.transfer(owner, other, amount, details)).transactionId;
    case 'capture':
      return amount > 0
        ? (await t.credits.capture(owner, hold!.id, { ...details, amount })).id
        : (await t.credits.release(owner, hold!.id, details)).id;
    case 'allowance': {
      const terms = {
        amount,
        every: 'day',
        anchor: new Date(renewsAtMs! - DAY_MS),
        rollover: 5 * amount,
      };
      await t.credits.setAllowance(owner, { ...details, ...terms });
      return owner.id;
    }
    case 'reverse':
      return (await t.credits.reverse(owner, reversed!.id, details)).id;
    case 'batch': {
      const batch = t.balances.for(owner).currency('USD');
      if (keyed) batch.idempotencyKey(id);
      if (amount % 5 === 0) batch.reference(ref('order', id));
      const items = [new Line('credit', amount, other), new Line('debit', 1, 'fees')];
      return (await batch.insert(...items.map((it) => it.withMetadata({ id }))).save()).batchId();
    }
    case 'transaction':
    case 'rollback':
      return t.ledger.transaction(async (manager) => {
        const credits = t.credits.using(manager);
        await manager.query(`INSERT INTO orders (id) VALUES ('${id}')`);
        // This takes a lock out of order, so it sometimes deadlocks.
        await credits.add(other, 1, details);
        const { transactionId } = await credits.transfer(owner, other, amount, details);
        if (kind === 'rollback') throw new RolledBack();
        return transactionId;
      });
  }
}
