import { AsyncLocalStorage } from 'node:async_hooks';
import { Logger } from '@nestjs/common';
import {
  BalanceTransaction,
  BatchSaved,
  type CashflowEvent,
  CreditsAdded,
  CreditsDeducted,
  StorageException,
} from 'nestjs-cashflow';
import { OutboxPublisher } from '../../lib/outbox/outbox.publisher';
import { engines } from '../support/engines';
import { eventually } from '../support/eventually';
import { newOwner } from '../support/ledger';
import { gate, rolledBack, times, whileOpen } from '../support/outcomes';
import { GatewayFee, Payment } from '../support/payment-items';
import { newSale } from '../support/sale';
import { day, qualified } from '../support/suite-ledger';
import { outboxRows, useOutbox } from './outbox-ledger';

const amounts = (events: CashflowEvent[]) => events.map((it) => (it as CreditsAdded).amount);

describe.each(engines)('delivery through the outbox on $name', (engine) => {
  const { boot } = useOutbox(engine);

  it.each(['its writer', 'the table'])(
    'delivers every kind of event as the write made it, in order, from %s',
    async (source) => {
      class OwnTransaction extends BalanceTransaction {}
      const made = jest.spyOn(OutboxPublisher.prototype, 'stored');
      const cashflow = { balances: { entity: OwnTransaction } };
      const t = await boot({ cashflow, delivers: source === 'its writer' });
      const [a, b] = [newOwner(), newOwner('tëam 🙂')];
      const details = {
        description: "it's \\ 🙂",
        metadata: { z: [1, { y: null }], a: '2030-01-01' },
      };

      t.clock.set(day(0));
      await t.credits.add(a, 100.5, details);
      await t.credits.add(b, 7, { expiresAt: day(1) });
      await t.credits.refund(a, (await t.credits.deduct(a, 10)).id);
      await t.credits.capture(a, (await t.credits.hold(a, 20)).id, { amount: 5 });
      await t.credits.transfer(a, a, 1);
      t.clock.set(day(2));
      await t.credits.transfer(a, b, 3, details);
      const payment = new Payment(1000, { currency: 'EUR', exchangeRate: 1.1, counterAccount: b });
      const batch = await newSale(t.balances).save(
        payment.withMetadata({ note: 'ü' }),
        new GatewayFee({ percentage: 2 }),
      );
      t.clock.set(day(3));
      await t.balances.dropBatch(batch.batchId());
      const { events: heard, settled } = source === 'the table' ? await boot({ cashflow }) : t;
      await settled();

      const written = made.mock.calls.flatMap(([bundle]) =>
        bundle.events.map(({ event }) => event),
      );
      expect(heard).toStrictEqual(written);
      expect(new Set(heard.map((event) => event.constructor)).size).toBe(9);
      expect((heard.at(-1) as BatchSaved).items[0]).toBeInstanceOf(OwnTransaction);
    },
  );

  it('stores and delivers nothing for a refusal or a repeat', async () => {
    const t = await boot();
    const owner = newOwner();
    await t.credits.add(owner, 5, { idempotencyKey: 'k' });
    await t.credits.add(owner, 5, { idempotencyKey: 'k' });
    await expect(t.credits.deduct(owner, 6)).rejects.toMatchObject({ requested: 6 });
    await t.settled();
    expect(amounts(t.events)).toEqual([5]);
  });

  it("follows the caller's transaction and its savepoints", async () => {
    const t = await boot();
    const owner = newOwner();
    await rolledBack(t.ledger, (manager) => t.credits.using(manager).add(owner, 1));
    await t.ledger.transaction(async (manager) => {
      await t.credits.using(manager).add(owner, 2);
      await rolledBack(manager, (inner) => t.credits.using(inner).add(owner, 3));
      await t.credits.using(manager).add(owner, 4);
      expect(t.events).toEqual([]);
    });
    await t.settled();
    expect(amounts(t.events)).toEqual([2, 4]);
  });

  it('writes no entry if its event cannot be stored', async () => {
    const t = await boot();
    const owner = newOwner();
    await t.credits.add(newOwner(), 1);
    await t.settled();
    await t.dataSource.query(`DROP TABLE ${qualified(t, 'cashflow_outbox_bundles')}`);
    jest.spyOn(Logger.prototype, 'warn').mockImplementation();
    await expect(t.credits.add(owner, 1)).rejects.toThrow(StorageException);
    await t.ledger.transaction((manager) =>
      expect(t.credits.using(manager).add(owner, 1)).rejects.toThrow(StorageException),
    );
    expect(await t.credits.history(owner)).toEqual([]);
  });

  if (engine.dialect !== 'sqlite') {
    it('goes on past the events of a transaction that is still open', async () => {
      const t = await boot();
      await whileOpen(
        t.ledger,
        async (manager) => {
          for (const owner of times(5, () => newOwner()))
            await t.credits.using(manager).add(owner, 1);
        },
        async () => {
          await Promise.all(times(30, () => t.credits.add(newOwner(), 2)));
          await t.settled();
          expect(amounts(t.events)).toEqual(times(30, () => 2));
        },
      );
      await t.settled();
      expect(t.events).toHaveLength(35);
    });
  }

  it('holds no connection while a listener runs, so a listener can write with a pool of one', async () => {
    const t = await boot({ typeorm: engine.dialect === 'sqlite' ? {} : { poolSize: 1 } });
    const [buyer, referrer] = [newOwner(), newOwner()];
    t.emitter.on(CreditsDeducted.event, ({ id }: CreditsDeducted) =>
      t.ledger.transaction((m) => t.credits.using(m).add(referrer, 1, { idempotencyKey: id })),
    );
    await t.credits.add(buyer, 5);
    await t.credits.deduct(buyer, 5);
    await t.settled();
    expect(await t.credits.balance(referrer)).toBe(1);
  });

  it('lets other events pass a slow listener, and keeps its event until it ends', async () => {
    const t = await boot();
    const slow = gate();
    t.emitter.on(CreditsAdded.event, ({ amount }: CreditsAdded) => amount === 1 && slow.opened);
    const { id } = await t.credits.add(newOwner(), 1);
    await t.credits.add(newOwner(), 2);
    await t.settled(1);
    await eventually(async () => expect(await outboxRows(t)).toMatchObject([{ id }]));
    slow.open();
    await t.settled();
    expect(amounts(t.events)).toEqual([1, 2]);
  });

  it("runs listeners outside the caller's async context", async () => {
    const t = await boot();
    const context = new AsyncLocalStorage<string>();
    const seen: unknown[] = [];
    t.emitter.on(CreditsAdded.event, () => void seen.push(context.getStore()));
    await context.run('request', () => t.credits.add(newOwner(), 1));
    await eventually(() => expect(seen).toEqual([undefined]));
  });

  it('delivers a batch that is larger than any one statement may be', async () => {
    const t = await boot();
    const metadata = { text: 'x'.repeat(60_000) };
    await newSale(t.balances).save(...times(300, (n) => new Payment(n + 1).withMetadata(metadata)));
    await t.settled();
    const [{ items }] = t.events as [BatchSaved];
    expect(items.map((item) => item.amount)).toEqual(times(300, (n) => n + 1));
    expect(items[299]?.metadata).toEqual(metadata);
  });

  it('stores nothing while it is off', async () => {
    const t = await boot({ cashflow: { events: {} } });
    t.emitter.on(CreditsAdded.event, () => gate().opened);
    await t.credits.add(newOwner(), 1);
    expect(amounts(t.events)).toEqual([1]);
    expect(await t.outbox.status()).toEqual({ pending: 0, dead: 0, oldestPendingAt: null });
  });
});
