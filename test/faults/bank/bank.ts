import { EventEmitter2 } from '@nestjs/event-emitter';
import { BalanceItem, type CashflowEvent, type Direction, type Owner, ref } from 'nestjs-cashflow';
import { sqlite, type TestDatabase } from '../../support/engines';
import { bootLedger, type TestLedger } from '../../support/ledger';
import { type Operation, OVERDRAFT, POINTS } from './operations';

export const LOCK_TIMEOUT_MS = 2000;
const DAY_MS = 86_400_000;
const FAR_OFF = '2999-01-01';

export function bootBank(
  options: { type: string; url: string },
  outbox: boolean,
  listener?: (event: CashflowEvent) => Promise<void>,
) {
  const database = { options, drop: async () => {} } as TestDatabase;
  const credits = {
    decimals: 0,
    overdraftLimit: OVERDRAFT,
    wallets: { [POINTS]: { decimals: 0 } },
  };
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
  const { id, kind, keyed, amount, priority, hold, reversed, renewsAtMs, minimum, batchId } =
    operation;
  const [owner, other] = [customer(operation.owner), customer(operation.other)];
  const details = { description: id, idempotencyKey: keyed ? id : undefined };
  const batchOf = (...items: Line[]) => {
    const batch = t.balances.for(owner).currency('USD');
    if (keyed && kind !== 'post' && kind !== 'cashOut') batch.idempotencyKey(id);
    if (amount % 5 === 0) batch.reference(ref('order', id));
    return batch.insert(...items.map((it) => it.withMetadata({ id })));
  };
  const payout = () => batchOf(new Line('debit', amount, 'bank')).minimumBalance(minimum!);
  switch (kind) {
    case 'add':
      return (await t.credits.add(owner, amount, { ...details, priority })).id;
    case 'deduct':
      return (await t.credits.deduct(owner, amount, details)).id;
    case 'hold':
      // One that a killed worker leaves open must not lapse, however long the round takes.
      return (await t.credits.hold(owner, amount, { ...details, expiresAt: FAR_OFF })).id;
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
      const batch = batchOf(new Line('credit', amount, other), new Line('debit', 1, 'fees'));
      return (await batch.save()).batchId();
    }
    case 'sale':
      return (
        await batchOf(new Line('credit', amount, other))
          .availableAt(FAR_OFF)
          .save()
      ).batchId();
    case 'delivery':
      // Nobody else delivers this batch, so the audit rejects the other answer.
      return (await t.balances.makeAvailable(batchId!, details)) ? owner.id : 'not pending';
    case 'payout':
      return (await payout().save()).batchId();
    // In both posts, the step that may be refused comes last, when there is most to undo.
    case 'post': {
      const [, batch] = await t.ledger.post(
        ({ credits, save }) => [
          credits.wallet(POINTS).add(other, amount),
          save(batchOf(new Line('debit', amount, other)).availableAt(FAR_OFF)),
          credits.deduct(owner, amount),
        ],
        details,
      );
      return batch.batchId();
    }
    case 'cashOut': {
      const [points] = await t.ledger.post(
        ({ credits, save }) => [credits.wallet(POINTS).add(owner, amount), save(payout())],
        details,
      );
      return points.id;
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
