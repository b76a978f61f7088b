import { Logger } from '@nestjs/common';
import { IdempotencyConflictException, InsufficientCreditsException } from 'nestjs-cashflow';
import { describeServers } from '../support/describe-servers';
import { eventually } from '../support/eventually';
import { newOwner } from '../support/ledger';
import { rolledBack } from '../support/outcomes';
import { Recorder } from '../support/recorder';
import { heard, qualified, statement, useLedger, withLedger } from '../support/suite-ledger';

describeServers(
  'the one-statement write',
  (engine) => {
    const recorder = new Recorder();
    const t = useLedger(engine, { typeorm: { logger: recorder } });

    async function funded() {
      const owner = newOwner();
      await t.credits.add(owner, 100, { idempotencyKey: 'opening' });
      return owner;
    }

    it('is all that a call sends on accounts that this instance wrote last', async () => {
      const [a, b] = [await funded(), await funded()];
      const transfer = () => t.credits.transfer(a, b, 30, { idempotencyKey: 'gift' });
      expect(await recorder.during(transfer)).toHaveLength(1);
      expect(await t.credits.balances([a, b])).toEqual([70, 130]);
    });

    it('neither pays nor refuses by what it remembers', async () => {
      const [poorer, richer] = [await funded(), await funded()];
      await withLedger(engine, { database: t.database }, (other) =>
        other.credits.transfer(poorer, richer, 60),
      );
      await expect(t.credits.deduct(poorer, 50)).rejects.toThrow(InsufficientCreditsException);
      expect(await t.credits.deduct(richer, 150)).toMatchObject({ runningBalance: 10 });
    });

    it('does not bring back a wallet from before the tables were emptied', () =>
      withLedger(engine, {}, async (own) => {
        const owner = newOwner();
        await own.credits.add(owner, 100);
        for (const table of ['cashflow_entries', 'cashflow_accounts']) {
          await own.dataSource.query(`DELETE FROM ${qualified(own, table)}`);
        }
        await own.credits.add(owner, 5);
        expect(await statement(own.credits, owner)).toEqual(['add 5 → 5']);
      }));

    it('stores nothing under a key that is taken', async () => {
      const owner = await funded();
      const again = t.credits.add(owner, 5, { idempotencyKey: 'opening' });
      await expect(again).rejects.toThrow(IdempotencyConflictException);
      expect(await statement(t.credits, owner)).toEqual(['add 100 → 100']);
    });

    it.each(engine.name === 'postgres' ? ['current', 'older'] : ['current'])(
      'does not join a transaction that was left open in the pool, on the %s driver',
      (driver) =>
        withLedger(engine, { typeorm: { poolSize: 1 } }, async ({ credits, dataSource }) => {
          const warn = jest.spyOn(Logger.prototype, 'warn').mockImplementation();
          const owner = newOwner();
          await credits.add(owner, 1);
          const runner = dataSource.createQueryRunner();
          if (driver === 'older') (await runner.connect()).getTransactionStatus = undefined;
          await runner.startTransaction();
          await runner.release();

          await credits.add(owner, 100);
          await rolledBack(dataSource, () => undefined);
          expect(await credits.balance(owner)).toBe(101);
          expect(warn.mock.calls).toEqual([[expect.stringContaining('open transaction')]]);
          warn.mockRestore();
        }),
    );

    if (engine.dialect !== 'mysql') return;

    it('leaves no half of a write behind when its query is killed', () =>
      withLedger(engine, {}, async (own) => {
        const { credits, dataSource, ledger } = own;
        const owner = newOwner();
        await credits.add(owner, 100);
        await heard(own);
        // Holds the statement up between its head and its entry.
        await dataSource.query(`CREATE TRIGGER stall BEFORE INSERT ON cashflow_entries
          FOR EACH ROW DO GET_LOCK(DATABASE(), 60), RELEASE_LOCK(DATABASE())`);

        const gate = dataSource.createQueryRunner();
        await gate.query('DO GET_LOCK(DATABASE(), 0)');
        const deduct = credits.deduct(owner, 30);
        const id = await eventually(async () => {
          const [stalled] = await gate.query(`SELECT id FROM information_schema.processlist
            WHERE db = DATABASE() AND state = 'User lock'`);
          return Number(stalled.id);
        });
        await gate.query(`KILL QUERY ${id}`);
        await gate.query('DO RELEASE_LOCK(DATABASE())');
        await gate.release();

        expect(await deduct).toMatchObject({ runningBalance: 70 });
        expect(await statement(credits, owner)).toEqual(['add 100 → 100', 'deduct 30 → 70']);
        expect(await heard(own)).toEqual(['CreditsDeducted']);
        expect(await ledger.verify()).toMatchObject({ ok: true });
      }));
  },
  ['postgres', 'mariadb', 'mysql'],
);
