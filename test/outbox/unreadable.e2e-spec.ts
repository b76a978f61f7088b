import { Logger } from '@nestjs/common';
import { BatchDropped, BatchSaved, CreditsAdded, CreditsTransferred } from 'nestjs-cashflow';
import type { EntityManager } from 'typeorm';
import { SqlOutbox } from '../../lib/store/outbox/sql-outbox';
import { query, raw } from '../../lib/store/sql/sql';
import { engines } from '../support/engines';
import { eventually } from '../support/eventually';
import { newOwner } from '../support/ledger';
import { GatewayFee, Payment } from '../support/payment-items';
import { newSale } from '../support/sale';
import { qualified } from '../support/suite-ledger';
import { exhaust, type OutboxLedger, outboxRows, useOutbox } from './outbox-ledger';

const UNBUILT = { event: null, error: expect.stringContaining('cannot be rebuilt') };

const idsOf = (list: readonly { id: string }[]): string[] => list.map(({ id }) => id);

describe.each(engines)('a journal that the outbox cannot read on $name', (engine) => {
  const { boot } = useOutbox(engine);

  /** Writes through an instance that delivers nothing, so that the events have to be rebuilt. */
  async function leftBehind<T>(write: (writer: OutboxLedger) => Promise<T>) {
    const written = await write(await boot({ delivers: false }));
    return { t: await boot(), written };
  }

  // PostgreSQL refuses metadata that is not JSON.
  const damages = [['terms', '[']];
  if (engine.dialect !== 'postgres') damages.push(['metadata', '']);

  describe.each(damages)('with broken %s', (column, value) => {
    const damage = (t: OutboxLedger, manager: EntityManager, where: string): Promise<unknown> =>
      manager.query(
        `UPDATE ${qualified(t, 'cashflow_entries')} SET ${column} = '${value}' WHERE ${where}`,
      );

    it('fails only the event of that entry, and delivers it after a repair', async () => {
      const { t, written } = await leftBehind((t) =>
        t.ledger.transaction(async (manager) => {
          const add = () => t.credits.using(manager).add(newOwner(), 1);
          const added = [await add(), await add(), await add()] as const;
          await damage(t, manager, `id = '${added[1].id}'`);
          return added;
        }),
      );
      const [before, bad, after] = written;
      await t.settled(1);
      expect(idsOf(t.events)).toEqual([before.id, after.id]);
      await exhaust(t);
      expect(await t.outbox.deadLetters()).toMatchObject([{ id: bad.id, ...UNBUILT }]);

      await t.dataSource.query(`UPDATE ${qualified(t, 'cashflow_entries')} SET ${column} = NULL`);
      expect(await t.outbox.retry(bad.id)).toBe(true);
      await t.settled();
      expect(idsOf(t.events)).toEqual([before.id, after.id, bad.id]);
    });

    it('lists the other dead letters with their events', async () => {
      const t = await boot();
      t.emitter.on(CreditsAdded.event, (): unknown => Promise.reject(new Error('down')));
      const bad = await t.credits.add(newOwner(), 1);
      const good = await t.credits.add(newOwner(), 2);
      await exhaust(t);
      await damage(t, t.dataSource.manager, `id = '${bad.id}'`);
      expect(await t.outbox.deadLetters()).toMatchObject([
        { id: bad.id, event: null },
        { id: good.id, event: { amount: 2 } },
      ]);
    });

    it('fails a transfer with its broken side, and delivers the other side', async () => {
      const [sender, recipient] = [newOwner(), newOwner()];
      const { t } = await leftBehind((t) =>
        t.ledger.transaction(async (manager) => {
          await t.credits.using(manager).add(sender, 5);
          await t.credits.using(manager).transfer(sender, recipient, 2);
          await damage(t, manager, "direction = 'debit'");
        }),
      );
      await t.settled(2);
      await exhaust(t);
      expect(t.events).toMatchObject([{ owner: sender }, { owner: recipient }]);
      expect(await t.outbox.deadLetters()).toContainEqual(
        expect.objectContaining({ name: CreditsTransferred.event, ...UNBUILT }),
      );
    });

    it('delivers no batch with an item missing', async () => {
      const { t } = await leftBehind((t) =>
        t.ledger.transaction(async (manager) => {
          const balances = t.balances.using(manager);
          const batch = await newSale(balances).save(
            new Payment(100),
            new GatewayFee({ fixed: 3 }),
          );
          await balances.dropBatch(batch.batchId());
          await damage(t, manager, "kind = 'item' AND amount = 3");
        }),
      );
      await exhaust(t);
      expect(t.events).toEqual([]);
      expect(await t.outbox.deadLetters()).toMatchObject([
        { name: BatchSaved.event, ...UNBUILT },
        { name: BatchDropped.event, ...UNBUILT },
      ]);
    });
  });

  it('counts no attempt while the read fails', async () => {
    const warn = jest.spyOn(Logger.prototype, 'warn').mockImplementation();
    const read = jest.spyOn(SqlOutbox.prototype, 'entries').mockImplementation(function* () {
      yield* query(raw('SELECT 1 FROM no_such_table'));
      return new Map();
    });
    const {
      t,
      written: { id },
    } = await leftBehind(({ credits }) => credits.add(newOwner(), 1));
    await eventually(() => expect(read.mock.calls.length).toBeGreaterThan(1));
    expect(warn).toHaveBeenCalledWith(expect.stringContaining('have to wait'));
    const rows = await outboxRows(t);
    expect(rows.map((row) => [Number(row.attempts), row.claim])).toEqual([[0, null]]);

    read.mockRestore();
    await t.settled();
    expect(idsOf(t.events)).toEqual([id]);
  });
});
