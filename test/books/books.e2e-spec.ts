import { text } from 'node:stream/consumers';
import {
  BalanceItem,
  BalanceItemLimitException,
  type ClosePeriodOptions,
  Direction,
  IdempotencyConflictException,
  InvalidDateException,
  InvalidInputException,
  InvalidOwnerException,
  LimitedBy,
  type Owner,
  PeriodClosedException,
  ref,
} from 'nestjs-cashflow';
import { fromRows, type ImportRow } from 'nestjs-cashflow/import';
import { CashflowRuntime } from '../../lib/module/cashflow.runtime';
import { signed } from '../marketplace/support';
import { engines } from '../support/engines';
import { bootLedger, type TestLedger } from '../support/ledger';
import { attempt, outcomeOf, rolledBack, tally, times, whileOpen } from '../support/outcomes';
import { Payment } from '../support/payment-items';
import { newSale } from '../support/sale';
import { countRows, day, qualified, withLedger } from '../support/suite-ledger';
import { ann, batchOf, bob, book, linesOf, shop, useEmptyBooks } from './support';

abstract class Undoing extends BalanceItem {
  readonly direction = Direction.Debit;

  constructor(
    readonly amount: number,
    terms: { currency?: string; exchangeRate?: number } = {},
  ) {
    super();
    Object.assign(this, terms);
  }
}

@LimitedBy(Payment, { togetherWith: ['Chargeback'] })
class Return extends Undoing {}

@LimitedBy(Payment, { togetherWith: [Return, Return, 'Chargeback'] })
class Chargeback extends Undoing {}

const JANUARY = { from: '2030-01-01', before: '2030-02-01' };
const END_OF_JANUARY = '2030-01-31T23:59:59.999Z';

describe.each(engines)('the books on $name', (engine) => {
  const t = useEmptyBooks(engine);
  let other: TestLedger;
  beforeAll(async () => {
    other = await bootLedger(engine, { database: t.database, cashflow: { clock: t.clock.now } });
  });
  afterAll(() => other.close());

  const total = (at?: string, owner = shop) => t.balances.total(owner, 'USD', at);
  const close = (before = '2030-02-01', more?: Partial<ClosePeriodOptions>) =>
    t.ledger.closePeriod({ before, ...more });
  const closes = async () =>
    (await t.ledger.closedPeriods()).map(({ before }) => before.toISOString().slice(0, 10));
  const importRows = (...rows: ImportRow[]) => t.ledger.import(fromRows(() => rows));
  const item = (id: number, at: string, amount: number) =>
    ({ id, owner: shop, at, amount, currency: 'USD', key: 'sale' }) as const;

  describe('guards', () => {
    it('book one of several racing write-offs', async () => {
      await book(t, -500);
      const writeOffs = times(6, (n) =>
        batchOf(n % 2 ? t : other, 500, { key: `off-${n}` })
          .maximumBalance(0)
          .save(),
      );
      expect(await tally(writeOffs)).toEqual({ ok: 1, MaximumBalanceException: 5 });
      expect(await total()).toBe(0);
    });

    it('hold a maximum against the total, pending or not, and keep it for a fresh batch', async () => {
      const first = batchOf(t, 70).availableAt('2031-01-01').maximumBalance(100);
      await first.save();
      await expect(first.fresh().insert(signed(31)).save()).rejects.toMatchObject({
        status: 409,
        code: 'MAXIMUM_BALANCE',
        maximum: 100,
        total: 101,
      });
      await first.fresh().insert(signed(50), signed(-20)).save();
      await expect(batchOf(t, -1).maximumBalance(-5).save()).rejects.toMatchObject({ total: 99 });
      expect(await total()).toBe(100);
    });

    it('keep a final batch from being dropped, though not from being made available', async () => {
      const batch = await batchOf(t, 70).availableAt('2031-01-01').final().save();
      const plain = await batchOf(t, 5).final().save();
      for (const batchId of [batch.batchId(), plain.batchId()]) {
        await expect(other.balances.dropBatch(batchId)).rejects.toMatchObject({
          status: 409,
          code: 'FINAL_BATCH',
          batchId,
        });
      }
      expect(await t.balances.makeAvailable(batch.batchId())).toBe(true);
      const next = await batch.fresh().insert(signed(-70)).save();
      expect(await t.balances.dropBatch(next.batchId())).toBe(1);
      expect(await total()).toBe(75);
    });

    it('count items together against one limit', async () => {
      const sale = newSale(t.balances);
      await sale.save(new Payment(100));
      const returned = await sale.save(new Return(30));
      await expect(sale.save(new Chargeback(71))).rejects.toThrow(
        'Items "Chargeback" and "Return" would total 101, more than the 100 of "payment"',
      );
      await expect(sale.save(new Chargeback(40), new Return(31))).rejects.toThrow(
        BalanceItemLimitException,
      );
      const racing = [
        sale.save(new Return(70)),
        sale.open(other.balances).insert(new Chargeback(70)).save(),
      ];
      expect(await tally(racing)).toEqual({ ok: 1, BalanceItemLimitException: 1 });
      await t.balances.dropBatch(returned.batchId());
      await sale.save(new Chargeback(30));
      expect(await sale.total()).toBe(0);
    });

    it('compare such items in their own currency, or else converted', async () => {
      const sale = newSale(t.balances);
      const euros = (exchangeRate: number) => ({ currency: 'EUR', exchangeRate });
      await sale.save(new Payment(100, euros(1.1)), new Return(50, euros(1.3)));
      await expect(sale.save(new Chargeback(46))).rejects.toMatchObject({ total: '111' });
      await expect(sale.save(new Chargeback(51, euros(0.5)))).rejects.toMatchObject({
        total: '101',
      });
      await sale.save(new Chargeback(50, euros(2)));
      expect(() => LimitedBy(Payment, { togetherWith: Return as never })).toThrow('a list');
      expect(() => LimitedBy(Payment, { together: [] } as never)).toThrow('not an option');
    });

    it("treat another owner's batch as unknown, even for its other side", async () => {
      const batch = await batchOf(t, 100, { against: ann }).availableAt('2031-01-01').save();
      const id = batch.batchId();
      for (const owner of [ann, bob]) {
        expect(await t.balances.makeAvailable(id, { owner })).toBe(false);
        expect(await t.balances.dropBatch(id, { owner })).toBe(0);
      }
      for (const owner of [undefined, null as never]) {
        await expect(t.balances.dropBatch(id, { owner })).rejects.toThrow(InvalidOwnerException);
      }
      expect(await t.balances.makeAvailable(id, { owner: shop })).toBe(true);
      expect(await t.balances.dropBatch(id, { owner: shop })).toBe(1);
    });

    it('store the details of a drop, and answer its key as they first did', async () => {
      const [first, second] = [await book(t, 100, { against: ann }), await book(t, 5)];
      const details = { description: 'Twice', actor: bob, metadata: { a: 1 }, idempotencyKey: 'k' };
      const drops = [t, other, t].map((it) => it.balances.dropBatch(first, details));
      expect(await Promise.all(drops)).toEqual([1, 1, 1]);
      const [drop] = await t.balances.query(shop).withDropped().where('actor', bob).get();
      expect(drop).toMatchObject({ description: 'Twice', metadata: { a: 1 }, direction: 'debit' });

      for (const idempotencyKey of ['late', 'late']) {
        expect(await t.balances.dropBatch(first, { idempotencyKey })).toBe(0);
      }
      for (const idempotencyKey of ['k', 'late']) {
        await expect(t.balances.dropBatch(second, { idempotencyKey })).rejects.toThrow(
          IdempotencyConflictException,
        );
      }
      expect(await total()).toBe(5);
      expect((await t.balances.statement(shop, 'USD')).lines).toHaveLength(3);
    });
  });

  describe('effective dates', () => {
    it('date a batch for both of its sides, and a drop when it is made', async () => {
      await book(t, 1000);
      t.clock.set('2030-02-02');
      const late = await book(t, -300, { on: '2030-01-31', against: ann });
      await book(t, 7);
      t.clock.set('2030-02-05');
      await t.balances.dropBatch(late);

      const instants = ['2030-01-30T23:59:59.999Z', '2030-01-31', '2030-02-02', '2030-02-05'];
      expect(await Promise.all(instants.map((at) => total(at)))).toEqual([1000, 700, 707, 1007]);
      expect(await Promise.all(instants.map((at) => total(at, ann)))).toEqual([0, 300, 300, 0]);
      expect(linesOf(await t.ledger.trialBalance({ at: END_OF_JANUARY }))).toEqual([
        'external USD 10.00 0.00',
        'owners:shop USD 3.00 10.00',
        'owners:user USD 0.00 3.00',
      ]);
    });

    it('keep currencies apart, also where the state has moved to a checkpoint', async () => {
      t.clock.set('2030-03-01');
      await Promise.all(times(40, () => batchOf(t, 1).availableAt('2031-01-01').save()));
      await book(t, 100, { on: '2030-01-10' });
      await batchOf(t, 5, { on: '2030-01-10' }).currency('EUR').save();
      expect(await other.balances.total(shop, 'USD', '2030-01-10')).toBe(100);
      expect(await other.balances.total(shop, 'EUR', '2030-01-09')).toBe(0);
      expect(await other.balances.statement(shop, 'EUR', JANUARY)).toMatchObject({ closing: 5 });
    });

    it('leave minimum balances to all that is booked', async () => {
      t.clock.set('2030-02-02');
      await book(t, 100);
      await batchOf(t, -100, { on: '2030-01-05' }).minimumBalance(0).save();
      expect([await total('2030-01-05'), await total()]).toEqual([-100, 0]);
    });

    it('refuse the future and bad options, and write nothing', async () => {
      await expect(book(t, 1, { on: '2030-01-01T00:00:00.001Z' })).rejects.toThrow(
        InvalidDateException,
      );
      await expect(book(t, 1, { on: 'yesterday' })).rejects.toThrow(InvalidDateException);
      for (const options of [{ ifClosed: 'skip' }, { timeZone: 'Mars' }, { zone: 'UTC' }]) {
        await expect(book(t, 1, { on: '2029-01-01', ...(options as object) })).rejects.toThrow(
          InvalidInputException,
        );
      }
      expect(await countRows(t)).toBe(0);
    });

    it('are kept by an imported item that is older than its account', async () => {
      await book(t, 1000);
      expect(await importRows(item(1, '2029-06-01', 40))).toMatchObject({ ok: true });
      expect([await total('2029-05-31'), await total('2029-06-01')]).toEqual([0, 40]);
      expect(await t.balances.query(shop).where('key', 'sale').first()).toMatchObject({
        createdAt: new Date('2030-01-01'),
        effectiveAt: new Date('2029-06-01'),
      });
    });
  });

  describe('a close', () => {
    beforeEach(() => t.clock.set('2030-02-02'));

    it('refuses or defers what would be effective in it, on every instance', async () => {
      const first = await book(other, 100, { on: '2030-01-31', key: 'first' });
      expect(await close('2030-02-01', { timeZone: 'America/Chicago', actor: ann })).toBe(true);
      const closedBefore = new Date('2030-02-01T06:00:00Z');
      expect(await other.ledger.closedPeriods()).toEqual([
        { before: closedBefore, closedAt: new Date('2030-02-02'), actor: ann },
      ]);

      const refusal = await book(other, 1, { on: '2030-02-01' }).catch((error: unknown) => error);
      expect(refusal).toBeInstanceOf(PeriodClosedException);
      expect(refusal).toMatchObject({ status: 409, code: 'PERIOD_CLOSED', closedBefore });
      const post = other.ledger.post(({ credits, save }) => [
        credits.add(ann, 5),
        save(batchOf(other, 1, { on: '2030-01-31' })),
      ]);
      await expect(post).rejects.toMatchObject({ code: 'PERIOD_CLOSED', step: 1 });

      expect(await book(other, 100, { on: '2030-01-31', key: 'first' })).toBe(first);
      await book(other, 20, { on: '2030-01-31', ifClosed: 'defer' });
      await book(other, 3, { on: '2030-02-01', timeZone: 'America/Chicago' });
      await t.balances.dropBatch(first);
      const instants = ['2030-02-01T05:59:59.999Z', '2030-02-01T06:00:00Z', undefined];
      expect(await Promise.all(instants.map((at) => total(at)))).toEqual([100, 123, 23]);
    });

    it("leaves a post's key to its owners, in whatever order its backdated steps come", async () => {
      const post = (...owners: Owner[]) =>
        t.ledger.post(
          ({ save }) => owners.map((owner) => save(batchOf(t, 1, { owner, on: '2030-01-31' }))),
          { idempotencyKey: 'both' },
        );
      await post(ann, bob);
      await close();
      await post(ann, bob);
      await expect(post(bob, ann)).rejects.toThrow(IdempotencyConflictException);
      expect([await total(undefined, ann), await total(undefined, bob)]).toEqual([1, 1]);
    });

    it('must end at least an hour ago, and takes no unknown option', async () => {
      await expect(close('2030-02-01T23:00:00.001Z')).rejects.toThrow(InvalidDateException);
      await expect(t.ledger.closePeriod({} as never)).rejects.toThrow(InvalidDateException);
      await expect(t.ledger.reopenPeriod({} as never)).rejects.toThrow(InvalidDateException);
      await expect(close('2030-01-01', { from: 0 } as never)).rejects.toThrow('"from"');
      await expect(t.ledger.closePeriod('2030-01-01' as never)).rejects.toThrow('an object');
      expect(await countRows(t)).toBe(0);
      expect(await close('2030-02-01T23:00:00Z')).toBe(true);
    });

    it('does nothing for what is closed, and is undone from a date on', async () => {
      for (const before of ['2029-12-01', '2030-01-01', '2030-02-01']) await close(before);
      const entries = await countRows(t);
      expect([await close('2030-02-01'), await close('2029-12-15')]).toEqual([false, false]);
      expect(await t.ledger.reopenPeriod({ from: '2030-02-01' })).toBe(0);
      expect(await countRows(t)).toBe(entries);

      expect(await other.ledger.reopenPeriod({ from: '2029-12-15' })).toBe(2);
      expect(await closes()).toEqual(['2029-12-01']);
      await book(t, 100, { on: '2029-12-01' });
      await close('2030-02-01');
      expect(linesOf(await t.ledger.trialBalance({ at: END_OF_JANUARY }))).toContain(
        'owners:shop USD 0.00 1.00',
      );
    });

    it('can be one of more than a head holds', async () => {
      await book(other, 100, { on: day(-30) });
      const before = times(34, (n) => day(n - 33));
      await t.ledger.transaction(async (manager) => {
        for (const at of before) await t.ledger.using(manager).closePeriod({ before: at });
      });
      await close('2030-01-01');
      await expect(book(other, 1, { on: day(-1) })).rejects.toThrow(PeriodClosedException);
      expect((await other.ledger.closedPeriods()).map((it) => it.before)).toEqual(before);
      expect(linesOf(await other.ledger.trialBalance())).toContain('owners:shop USD 0.00 1.00');
    });

    it('stores no totals that a reopening has overtaken', async () => {
      await book(t, 100, { on: '2030-01-05' });
      const { journal } = t.app.get(CashflowRuntime);
      const write = journal.write.bind(journal);
      // With nothing due, the totals are the close's only write through this door.
      const overtaken = jest.spyOn(journal, 'write').mockImplementationOnce(async (...args) => {
        await other.ledger.reopenPeriod({ from: '2030-01-01' });
        await book(other, 5, { on: '2030-01-06' });
        await other.ledger.transaction((it) =>
          other.ledger.using(it).closePeriod({ before: '2030-02-01' }),
        );
        return write(...args);
      });
      await close().finally(() => overtaken.mockRestore());
      expect(linesOf(await t.ledger.trialBalance())).toContain('owners:shop USD 0.00 1.05');
    });

    it('stores no totals while a renewal is due that it lacks the options for', async () => {
      const cashflow = { clock: t.clock.now, credits: { wallets: { gpu: { overdraftLimit: 5 } } } };
      await withLedger(engine, { database: t.database, cashflow }, async ({ credits, ledger }) => {
        t.clock.set('2030-01-01');
        await credits.wallet('gpu').setAllowance(ann, { amount: 10, every: 'week' });
        await credits.wallet('gpu').deduct(ann, 15);
        t.clock.set('2030-02-02');
        const january = await ledger.movements(JANUARY);
        await close();
        expect(await ledger.movements(JANUARY)).toEqual(january);
        await ledger.settleDue();
        expect(await ledger.movements(JANUARY)).toEqual(january);
      });
    });

    it('is not made or undone again by the repeat of a key', async () => {
      const reopen = () => t.ledger.reopenPeriod({ from: '2030-01-01', idempotencyKey: 'open' });
      await close('2030-02-01', { idempotencyKey: 'close' });
      await reopen();
      expect(await close('2030-02-01', { idempotencyKey: 'close' })).toBe(true);
      expect(await closes()).toEqual([]);
      await close();
      expect(await reopen()).toBe(1);
      expect(await closes()).toEqual(['2030-02-01']);
      await expect(close('2030-01-20', { idempotencyKey: 'close' })).rejects.toThrow(
        IdempotencyConflictException,
      );
    });

    it('has the expiries and renewals that were due, written or not', async () => {
      t.clock.set('2030-01-01');
      await t.credits.add(ann, 10, { expiresAt: '2030-01-20' });
      await t.credits.setAllowance(bob, { amount: 5, every: 'week' });
      await t.credits.deduct(bob, 2);
      t.clock.set('2030-03-02');
      const january = await t.ledger.movements(JANUARY);
      expect(linesOf(january)).toContainEqual(expect.stringMatching(/^credits:expired .* 13.00$/));
      await close();
      expect(await t.ledger.movements(JANUARY)).toEqual(january);
      await t.credits.add(ann, 1);
      await t.credits.deduct(bob, 1);
      expect(await t.ledger.movements(JANUARY)).toEqual(january);
    });

    it('joins a transaction, and stores its totals when it is repeated', async () => {
      await book(t, 100, { on: '2030-01-05' });
      const closeIn = (manager: Parameters<typeof t.ledger.using>[0]) =>
        t.ledger.using(manager).closePeriod({ before: '2030-02-01' });
      await rolledBack(t.ledger, closeIn);
      expect(await closes()).toEqual([]);
      await t.ledger.transaction(closeIn);
      const [entries, report] = [await countRows(t), await t.ledger.trialBalance()];
      expect(await close()).toBe(false);
      expect(await countRows(t)).toBe(entries + 1);
      expect(await t.ledger.trialBalance()).toEqual(report);
    });

    it('makes a problem of an imported row that would be in it', async () => {
      await close();
      const rows = [item(1, '2030-01-31', 40), item(2, '2030-02-01', 2)];
      const report = await importRows(...rows, { owner: ann, at: '2030-01-31', amount: 5 });
      const message = expect.stringContaining('closed before 2030-02-01');
      expect(report.problems).toEqual([1, 3].map((row) => ({ row, message })));
      await book(t, 1);
      expect((await importRows(...rows)).problems).toEqual([{ row: 1, message }]);
      expect(await importRows(rows[1]!)).toMatchObject({ ok: true, imported: 1 });
    });

    it('stops an import that was checked before it', async () => {
      const importing = t.ledger.import(
        fromRows(() => [item(1, '2030-01-31', 40)]),
        {
          onProgress: ({ phase }) =>
            phase === 'write' && other.ledger.closePeriod({ before: '2030-02-01' }),
        },
      );
      await expect(importing).rejects.toThrow(/Row 1 .* closed before/);
      expect(await total()).toBe(0);
    });

    it('is no owner in a report or an export', async () => {
      await close();
      expect([await t.ledger.trialBalance(), await t.ledger.movements()]).toEqual([[], []]);
      for (const format of ['csv', 'hledger'] as const) {
        expect(await text(t.ledger.export({ format }))).not.toContain('periods');
      }
    });

    it('keeps its totals under a wrong clock, which verify reports', async () => {
      await book(t, 100, { on: '2030-01-05' });
      await close('2030-01-10');
      await close('2030-01-20');
      await close();
      const january = await t.ledger.movements(JANUARY);
      t.clock.set('2030-01-15');
      await book(t, 1, { owner: ann });
      await expect(book(t, 1, { on: '2030-01-15', ifClosed: 'defer' })).rejects.toThrow(
        PeriodClosedException,
      );
      t.clock.set('2030-02-02');
      expect(await t.ledger.movements(JANUARY)).toEqual(january);
      expect((await t.ledger.verify()).problems).toMatchObject([
        {
          code: 'balance',
          account: 'closed periods',
          owner: null,
          message: expect.stringContaining('before 2030-01-20'),
        },
      ]);
      await t.ledger.reopenPeriod({ from: '2030-01-15' });
      await close();
    });

    it('refuses to report from damaged totals, which verify names', async () => {
      await book(t, 100, { on: '2030-01-05' });
      await close();
      const rename = (from: string, to: string) =>
        t.dataSource.query(
          `UPDATE ${qualified(t, 'cashflow_entries')} SET terms = REPLACE(terms, '${from}', '${to}')`,
        );
      await rename('"closedTotals":{', '"closedTotals":<');
      await expect(t.ledger.trialBalance()).rejects.toThrow('totals of a closed period');
      expect((await t.ledger.verify()).problems).toMatchObject([{ code: 'unreadable' }]);
      await rename('"closedTotals":<', '"closedTotals":{');
    });

    it('has each batch that races it from another instance, or refuses it', async () => {
      for (const day of ['10', '20', '30']) {
        const [on, before] = [`2030-01-${day}`, `2030-01-${day}T00:00:00.001Z`];
        const booked = async () => (await t.ledger.movements({ from: on, before })).at(-1)?.credits;
        let saved = 0;
        const writers = times(4, async (n) => {
          const booking = { on, owner: ref('shop', n) };
          while ((await outcomeOf(book(other, 100, booking))) === 'ok') saved += 1;
          return outcomeOf(book(other, 100, booking));
        });
        await book(other, 100, { on });
        await close(before);
        const atClose = await booked();
        expect(await Promise.all(writers)).toEqual(times(4, () => 'PeriodClosedException'));
        expect([atClose, await booked()]).toEqual(times(2, () => `${saved + 1}.00`));
      }
    });

    // SQLite has one writer, which would wait for the open transaction.
    (engine.dialect === 'sqlite' ? it.skip : it).each(['first', 'second'])(
      'waits for a backdated batch in an open transaction, and the reverse, as the %s close',
      async (which) => {
        if (which === 'second') await close('2029-01-01');
        let waiting!: Promise<unknown>;
        const startOnly = async (call: Promise<unknown>) => {
          waiting = call;
          // Other writes go on meanwhile.
          await Promise.all([t.credits.add(ann, 1), book(t, 1, { owner: bob })]);
        };
        await whileOpen(
          other.ledger,
          (manager) => book({ balances: other.balances.using(manager) }, 100, { on: '2030-01-05' }),
          () => startOnly(close('2030-01-10')),
        );
        await waiting;
        await whileOpen(
          other.ledger,
          (manager) => other.ledger.using(manager).closePeriod({ before: '2030-02-01' }),
          () => startOnly(outcomeOf(book(t, 5, { on: '2030-01-20' }))),
        );
        expect(await waiting).toBe('PeriodClosedException');
        expect(linesOf(await t.ledger.movements(JANUARY))).toContain(
          'owners:shop USD 0.00 0.00 1.00 1.00',
        );
      },
    );
  });

  describe('reports', () => {
    const order = ref('order', 7);
    beforeEach(async () => {
      await t.credits.add(ann, 10);
      await book(t, 1000);
      t.clock.set('2030-02-10');
      const fee = await batchOf(t, -59, { against: 'fees' }).description('A fee').save();
      t.clock.set('2030-03-02');
      await batchOf(t, -200, { on: '2030-01-31T23:30:00Z', against: ann })
        .reference(order)
        .description('A share')
        .save();
      await t.balances.dropBatch(fee.batchId(), 'Waived');
    });

    it("give each account's movements in a local period", async () => {
      const february = { from: '2030-02-01', before: '2030-03-01', timeZone: 'Europe/Berlin' };
      const expected = [
        'external USD -10.00 0.00 0.00 -10.00',
        'fees USD 0.00 0.00 0.59 0.59',
        'owners:shop USD 10.00 2.59 0.00 7.41',
        'owners:user USD 0.00 0.00 2.00 2.00',
        'credits:issued wallet:default -10.00 0.00 0.00 -10.00',
        'owners:user wallet:default 10.00 0.00 0.00 10.00',
      ];
      expect(linesOf(await t.ledger.movements(february))).toEqual(expected);
      await close('2030-01-15');
      await close('2030-03-01');
      expect(linesOf(await t.ledger.movements(february))).toEqual(expected);
      expect(linesOf(await t.ledger.movements({ from: '2031-01-01' }))).toContain(
        'owners:shop USD 8.00 0.00 0.00 8.00',
      );
    });

    it('give a statement in the order of effective dates, with a line for a drop', async () => {
      const line = (at: string, description: string, amount: number, balance: number) => ({
        ...{ effectiveAt: new Date(at), key: 'Line', description, amount, balance },
        reference: description === 'A share' ? order : null,
      });
      expect(await t.balances.statement(shop, 'USD', { from: '2030-01-02' })).toEqual({
        opening: 1000,
        lines: [
          line('2030-01-31T23:30:00Z', 'A share', -200, 800),
          line('2030-02-10', 'A fee', -59, 741),
          line('2030-03-02', 'Waived', 59, 800),
        ],
        closing: 800,
      });
      expect(await t.balances.statement(ann, 'USD', JANUARY)).toEqual({
        opening: 0,
        lines: [line('2030-01-31T23:30:00Z', 'A share', 200, 200)],
        closing: 200,
      });
      const berlin = { ...JANUARY, timeZone: 'Europe/Berlin' };
      expect(await t.balances.statement(ann, 'USD', berlin)).toMatchObject({ lines: [] });
    });

    it('hold a transfer whose sides have different dates in transit', async () => {
      t.clock.set('2030-06-01');
      await t.credits.add(bob, 1);
      t.clock.set('2030-03-10');
      await t.credits.transfer(ann, bob, 4);
      t.clock.set('2030-07-01');
      await close('2030-04-01');
      const inTransit = async (from: string, before: string) =>
        linesOf(await t.ledger.movements({ from, before })).filter((it) => /^in-/.test(it));
      expect([
        await inTransit('2030-03-01', '2030-04-01'),
        await inTransit('2030-04-01', '2030-05-01'),
        await inTransit('2030-05-01', '2030-07-01'),
      ]).toEqual(
        ['0.00 0.00 4.00 4.00', '4.00 0.00 0.00 4.00', '4.00 4.00 0.00 0.00'].map((it) => [
          `in-transit wallet:default ${it}`,
        ]),
      );
    });

    it('refuse a period that they would have to guess at', async () => {
      const periods = [{ to: '2030-01-01' }, { timeZone: 'BST' }, '2030-01', { from: null }];
      for (const period of [...periods, { from: '2030-02-01', before: '2030-01-01' }] as never[]) {
        await expect(t.ledger.movements(period)).rejects.toMatchObject({ status: 400 });
        await expect(t.balances.statement(shop, 'USD', period)).rejects.toMatchObject({
          status: 400,
        });
      }
      await expect(attempt(() => t.balances.statement(shop, 'UDS'))).rejects.toThrow('UDS');
    });
  });
});
