import { Logger } from '@nestjs/common';
import { ref } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { eventually } from '../support/eventually';
import { bootLedger, newOwner, type TestLedger } from '../support/ledger';
import { outcomeOf, tally, times, whileOpen } from '../support/outcomes';
import { Line } from '../support/payment-items';
import { day, qualified, useVerifiedLedger } from '../support/suite-ledger';

const ann = ref('user', 'ann');
const EACH = { amount: 10, every: 'month', actor: 'each' } as const;
const cashflow = { events: { outbox: true }, credits: { wallets: { points: {} } } };

describe.each(engines)('teams on two instances of $name', (engine) => {
  const t = useVerifiedLedger(engine, { cashflow });
  let other: TestLedger;
  let team: ReturnType<typeof newOwner>;
  const on = (n: number) => (n % 2 ? other : t);
  const goTo = (n: number) => [t, other].forEach(({ clock }) => clock.set(day(n)));
  /** Every third call runs in a transaction of its own. */
  const run = <T>(n: number, work: (credits: TestLedger['credits']) => Promise<T>) =>
    n % 3 || engine.dialect === 'sqlite'
      ? work(on(n).credits)
      : on(n).ledger.transaction((manager) => work(on(n).credits.using(manager)));

  beforeAll(
    async () => void (other = await bootLedger(engine, { database: t.database, cashflow })),
  );
  beforeEach(async () => {
    goTo(0);
    await t.credits.add((team = newOwner('team')), 1000);
  });
  // It has to close before the database is dropped.
  describe('racing', () => {
    afterAll(() => other.close());

    it('lets nobody pass a limit, in a new period too', async () => {
      await t.credits.setLimit(team, EACH);
      await other.credits.setLimit(team, { name: 'all', amount: 25, every: 'month' });
      for (const n of [0, 31]) {
        goTo(n);
        const calls = times(48, (n) => {
          const details = { actor: ref('user', n % 3) };
          return run(n + (n >> 3), (it) =>
            n % 4 ? it.deduct(team, 1, details) : it.transfer(team, ann, 1, details),
          );
        });
        expect(await tally(calls)).toEqual({ ok: 25, SpendingLimitException: 23 });
        for (const id of [0, 1, 2]) {
          const [, own] = await other.credits.limits(team, ref('user', id));
          expect(own!.used).toBeLessThanOrEqual(10);
        }
      }
    });

    it('counts a crowd from a checkpoint, as the instances take turns', async () => {
      await t.credits.setLimit(team, EACH);
      const spend = (n: number, amount: number) =>
        on(n >> 4).credits.deduct(team, amount, { actor: ref('user', n % 80) });
      expect(await tally(times(160, (n) => spend(n, 4)))).toEqual({ ok: 160 });
      expect(await tally(times(80, (n) => spend(n, 3)))).toEqual({ SpendingLimitException: 80 });
      await t.ledger.freeze(team);
      expect(await outcomeOf(spend(16, 1))).toBe('WalletFrozenException');
    });

    it('loses no reason among freezes and their lifting', async () => {
      await t.ledger.freeze(team, { reason: 'old' });
      await Promise.all([
        ...times(6, (n) => on(n).ledger.freeze(team, { reason: `${n}` })),
        ...times(2, (n) => on(n).ledger.unfreeze(team, { reason: 'old' })),
      ]);
      expect((await other.ledger.freezes(team)).sort()).toEqual(times(6, String));
      await Promise.all(times(6, (n) => on(n + 1).ledger.unfreeze(team, { reason: `${n}` })));
      expect(await outcomeOf(other.credits.deduct(team, 1))).toBe('ok');
    });

    it('pays nothing out once a freeze has resolved, whatever an instance remembers', async () => {
      const batch = () => other.balances.for(team).currency('USD');
      const payOut = () =>
        batch()
          .minimumBalance(0)
          .insert(new Line(1, { direction: 'debit' }))
          .save();
      await batch().insert(new Line(100)).save();
      await other.credits.deduct(team, 1);
      await t.ledger.freeze(team);
      expect(await tally([payOut(), other.credits.deduct(team, 1)])).toEqual({
        WalletFrozenException: 2,
      });
    });

    if (engine.dialect !== 'sqlite') {
      it('holds spending back behind a freeze that has yet to commit', async () => {
        const [spending] = await whileOpen(
          t.ledger,
          (manager) => t.ledger.using(manager).freeze(team),
          () => Promise.resolve([outcomeOf(other.credits.deduct(team, 1))]),
        );
        expect(await spending).toBe('WalletFrozenException');
      });
    }

    it('spends or forfeits each credit once as the owner is closed', async () => {
      await t.credits.hold(team, 100);
      await tally(
        times(20, (n) =>
          n === 9 || n === 10 ? on(n).ledger.close(team) : run(n, (it) => it.deduct(team, 7)),
        ),
      );
      const sum = (kind: string) => t.credits.query(team).where('kind', kind).sum('amount');
      expect((await sum('deduct')) + (await sum('expire'))).toBe(1000);
      expect(await other.credits.summary(team)).toMatchObject({ balance: 0, held: 0 });
    });

    it('keeps the latest deadline of a hold, and pays for a lapsed one once', async () => {
      const { id } = await t.credits.hold(team, 5, { expiresAt: day(1) });
      await Promise.all(
        times(6, (n) => run(n, (it) => it.extendHold(team, id, { expiresAt: day(7 - n) }))),
      );
      expect((await other.credits.summary(team)).holds).toMatchObject([{ expiresAt: day(7) }]);
      goTo(7);
      const captures = times(6, (n) =>
        run(n, (it) => it.capture(team, id, { ifExpired: 'deduct' })),
      );
      expect(await tally(captures)).toEqual({ ok: 1, HoldSettledException: 5 });
    });

    it('keeps the actor and the cause of an event that the outbox makes again', async () => {
      await t.credits.setControls(team, { lowBalance: 1000 });
      await t.ledger.flush();
      const rebuilt: unknown[] = [];
      const listener = (event: object) => {
        if (rebuilt.push(event) <= 2) throw new Error('Not yet');
      };
      const names = ['cashflow.credits.deducted', 'cashflow.credits.low'];
      const log = jest.spyOn(Logger.prototype, 'error').mockImplementation();
      const warn = jest.spyOn(Logger.prototype, 'warn').mockImplementation();
      for (const { emitter } of [t, other]) for (const name of names) emitter.on(name, listener);
      await t.credits.deduct(team, 1, { actor: ann });
      await eventually(() => expect(rebuilt).toHaveLength(4));
      expect(rebuilt.slice(2)).toEqual(
        expect.arrayContaining(
          [{ actor: ann }, { cause: 'spending' }].map(
            (it) => expect.objectContaining(it) as object,
          ),
        ),
      );
      for (const spy of [log, warn]) spy.mockRestore();
    });

    it.each([
      ['an actor', 'entries', 'terms', '"ann"]', '"bob"]', 'hash'],
      ['a count', 'accounts', 'open_credit', '"700"', '"100"', 'head'],
      ['the amount of a limit', 'accounts', 'open_credit', '"1000"', '"9000"', 'head'],
      ['a freeze', 'accounts', 'open_credit', '["fraud"]', '[ ]', 'head'],
      ['the format of a head', 'accounts', 'open_credit', 'format3', 'format4', 'unreadable'],
    ])('notices a change of %s', async (_, table, column, from, to, code) => {
      await t.credits.setLimit(team, EACH);
      await t.credits.deduct(team, 7, { actor: ann });
      await t.ledger.freeze(team, { reason: 'fraud' });
      const ownerKey = `(SELECT k FROM (SELECT DISTINCT owner_key AS k FROM ${qualified(t, 'cashflow_accounts')} WHERE owner_id = '${team.id}') o)`;
      const replace = (a: string, b: string) =>
        t.dataSource.query(
          `UPDATE ${qualified(t, `cashflow_${table}`)} SET ${column} = replace(${column}, '${a}', '${b}')
            WHERE owner_key = ${ownerKey} AND wallet = 'default'`,
        );
      await replace(from, to);
      const { problems } = await t.ledger.verify();
      const refusal = await other.credits.summary(team).then(String, (it: Error) => it.message);
      await replace(to, from);
      expect(problems).toContainEqual(expect.objectContaining({ code, owner: team }));
      expect(/Upgrade nestjs-cashflow/.test(refusal)).toBe(code === 'unreadable');
    });
  });
});
