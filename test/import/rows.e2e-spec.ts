import fc from 'fast-check';
import {
  type ImportProgress,
  InvalidInputException,
  ref,
  ReversalExceededException,
} from 'nestjs-cashflow';
import { fromRows, type ImportRow } from 'nestjs-cashflow/import';
import type { EntityManager } from 'typeorm';
import { engines, sqlite } from '../support/engines';
import { newOwner } from '../support/ledger';
import { attempt, times } from '../support/outcomes';
import { countRows, day, heard, statement, useVerifiedLedger } from '../support/suite-ledger';

const cashflow = { credits: { wallets: { tokens: { decimals: 0 } } } };

describe.each(engines)('an import of rows on $name', (engine) => {
  const t = useVerifiedLedger(engine, { cashflow });
  const run = (...rows: ImportRow[]) => t.ledger.import(fromRows(() => rows));

  it('brings in balances that can then be spent', async () => {
    const [one, two] = [newOwner(), newOwner()];
    expect(
      await run(
        { owner: one, amount: '19.99' },
        { owner: two, amount: 0 },
        { owner: one, amount: 500, wallet: 'tokens' },
      ),
    ).toEqual({ ok: true, imported: 3, skipped: 0, owners: 2, adjustments: [], problems: [] });
    expect(await heard(t)).toEqual([]);
    expect(await t.credits.wallet('tokens').balance(one)).toBe(500);
    expect(await t.credits.deduct(one, 9.99)).toMatchObject({ runningBalance: 10 });
  });

  it('keeps the dates after a row that has none', async () => {
    const owner = newOwner();
    const isBlank = (index: number) => [0, 200, 499, 500, 501, 599].includes(index);
    const rows = Array.from({ length: 600 }, (_, index) => ({
      owner,
      amount: 1,
      at: isBlank(index) ? undefined : day(index - 700),
    }));
    await run(...rows);
    const entries = (await t.credits.query(owner).get()).sort(
      (a, b) => a.runningBalance - b.runningBalance,
    );
    expect(entries.map((it) => it.createdAt)).toEqual(
      rows.map((_, index) => rows.slice(index).find((it) => it.at)?.at ?? day(0)),
    );
    expect(entries.filter((it) => 'originalDate' in it.metadata)).toEqual([]);
  });

  it('keeps dates and order, and goes below the floor as the past did', async () => {
    const owner = newOwner();
    await run(
      { owner, amount: -5, at: day(-30), description: 'On account', metadata: { job: 7 } },
      { owner, amount: 20, at: day(-10) },
      { owner, amount: -1, at: day(-20), metadata: { originalDate: 'mine' } },
    );
    expect(await t.credits.history(owner, { order: 'asc' })).toMatchObject([
      { runningBalance: -5, createdAt: day(-30), description: 'On account', metadata: { job: 7 } },
      { runningBalance: 15, createdAt: day(-10) },
      {
        ...{ runningBalance: 14, createdAt: day(-10) },
        metadata: { originalDate: 'mine', _originalDate: day(-20).toISOString() },
      },
    ]);
    expect(await t.credits.balanceAt(owner, day(-11))).toBe(-5);
  });

  it('comes after what an account already has, even if it is frozen', async () => {
    const owner = newOwner();
    await t.credits.add(owner, 10);
    await t.credits.setControls(owner, { frozen: true, lowBalance: 8 });
    await heard(t);
    await run({ owner, amount: -4, at: day(-3) });
    expect((await t.credits.history(owner))[0]).toMatchObject({
      ...{ runningBalance: 6, createdAt: day(0) },
      metadata: { originalDate: day(-3).toISOString() },
    });
    expect(await heard(t)).toEqual([]);
  });

  it('makes a grant of a row with an expiry, which past debits leave whole', async () => {
    const owner = newOwner();
    await run(
      { owner, amount: 30, at: day(-9), expiresAt: day(5) },
      { owner, amount: 50, at: day(-8) },
      { owner, amount: -20, at: day(-7) },
    );
    t.clock.set(day(5));
    expect((await statement(t.credits, owner)).at(-1)).toBe('expire 30 → 30');
  });

  it('adds to a wallet that has so many grants that they are in a checkpoint', async () => {
    const owner = newOwner();
    await run(...times(40, () => ({ owner, amount: 1, expiresAt: day(5) })));
    const more = fromRows(() => [{ owner, amount: -3 }]);
    expect(await t.ledger.import(more, { name: 'more' })).toMatchObject({ ok: true, imported: 1 });
    expect(await t.credits.balance(owner)).toBe(37);
  });

  it('takes nothing from an allowance for a dip that a far later row fills', async () => {
    const owner = newOwner();
    await t.credits.setAllowance(owner, { amount: 1000, every: 'day' });
    await run({ owner, amount: -400 }, ...times(1001, () => ({ owner, amount: 0.5 })));
    t.clock.set(day(1));
    expect(await t.credits.balance(owner)).toBe(1100.5);
  });

  it('lets an imported entry be refunded or reversed', async () => {
    const owner = newOwner();
    await run({ owner, amount: 50, at: day(-2) }, { owner, amount: -20, at: day(-1) });
    const [spent, bought] = await t.credits.history(owner);
    await t.credits.refund(owner, spent!.id, { amount: 5 });
    await t.credits.reverse(owner, bought!.id, { amount: 10 });
    expect(await t.credits.balance(owner)).toBe(25);
  });

  it('takes balance items, with their references and batches', async () => {
    const [owner, reference] = [newOwner('shop'), newOwner('order')];
    const item = { owner, currency: 'eur', reference, at: day(-1) };
    await run(
      { ...item, key: 'payment', amount: 1000, batch: 1, description: 'Card' },
      { ...item, key: 'fee', amount: -30, batch: 1 },
      { ...item, key: 'refund', amount: -200 },
    );
    const items = await t.balances.query(owner).order('asc').get();
    expect(items).toMatchObject([
      { key: 'payment', currency: 'EUR', reference, metadata: { description: 'Card' } },
      { key: 'fee', direction: 'debit', amount: 30, batchId: items[0]?.batchId },
      { key: 'refund', createdAt: day(-1) },
    ]);
    expect(items[2]?.batchId).not.toBe(items[0]?.batchId);
    expect(await t.balances.summary(owner, 'EUR')).toEqual({
      total: 770,
      pending: 0,
      available: 770,
    });
  });
});

describe('what an import refuses', () => {
  const t = useVerifiedLedger(sqlite, { cashflow });
  const owner = ref('user', 1);
  const good = { owner, amount: 1 };
  const item = { owner, amount: 1, currency: 'USD', key: 'payment' };

  it.each([
    [null, /must be an object/],
    [{ amount: 1 }, /owner/i],
    [{ owner }, /amount/],
    [{ owner, amount: '1,5' }, /amount/],
    [{ owner, amount: 0.001 }, /decimal/],
    [{ owner, amount: 0.5, wallet: 'tokens' }, /whole|decimal/],
    [{ owner, amount: 1e30 }, /15 digits/],
    [{ ...good, wallet: 'gems' }, /gems/],
    [{ ...good, at: 'yesterday' }, /date/],
    [{ ...good, at: day(1) }, /future/],
    [{ ...good, at: '1899-12-30T00:00:00Z' }, /placeholder/],
    [{ ...good, expiresAt: day(-1) }, /future/],
    [{ owner, amount: -1, expiresAt: day(1) }, /negative/],
    [{ ...good, date: day(-1) }, /"date"/],
    [{ ...good, key: 'payment' }, /without a currency/],
    [{ ...good, id: 1.5 }, /id/],
    [{ ...good, metadata: [1] }, /metadata/i],
    [{ ...item, key: undefined }, /key/],
    [{ ...item, amount: 1.5 }, /whole|decimal/],
    [{ ...item, currency: 'XQZ' }, /XQZ/],
    [{ ...item, wallet: 'tokens' }, /"wallet"/],
  ])('names the row %j and writes nothing', async (row, message) => {
    expect(await t.ledger.import(fromRows(() => [good, row as never, good]))).toMatchObject({
      ...{ ok: false, imported: 0 },
      problems: [{ row: 2, message: expect.stringMatching(message) }],
    });
    expect(await countRows(t)).toBe(0);
  });

  it('names the row at which a balance would pass the limit', async () => {
    const row = { owner, amount: 999_999_999_999_999, wallet: 'tokens' };
    const { problems } = await t.ledger.import(fromRows(() => [row, row]));
    expect(problems.map((it) => it.row)).toEqual([2]);
    expect(await countRows(t)).toBe(0);
  });

  it('names both rows that share an id and an owner', async () => {
    const rows = [owner, ref('user', 2), owner].map((it) => ({ id: 5, owner: it, amount: 1 }));
    expect((await t.ledger.import(fromRows(() => rows))).problems).toEqual([
      { row: 3, message: expect.stringContaining('Row 1 has the same id') },
    ]);
  });

  it('lists the first thousand problems, and counts the others', async () => {
    const rows = times(2500, (index) => ({ owner: ref('user', index), amount: 1, at: day(9) }));
    const { problems, unlistedProblems } = await t.ledger.import(fromRows(() => rows));
    expect(problems.map(({ row }) => row)).toEqual(times(1000, (index) => index + 1));
    expect(unlistedProblems).toBe(1500);
  });

  it('writes nothing if the source fails', async () => {
    const failure = new Error('The old database is gone');
    function* rows() {
      yield good;
      throw failure;
    }
    await expect(t.ledger.import(fromRows(rows))).rejects.toBe(failure);
    expect(await countRows(t)).toBe(0);
  });

  it.each([
    ['rows in place of a source', () => t.ledger.import([good] as never)],
    ['an array in place of a function', () => attempt(() => fromRows([good] as never))],
    ['a function that returns no rows', () => t.ledger.import(fromRows(() => 5 as never))],
    [
      'a misspelt option',
      () =>
        t.ledger.import(
          fromRows(() => [good]),
          { dryrun: 1 } as never,
        ),
    ],
    [
      'dryRun as text',
      () =>
        t.ledger.import(
          fromRows(() => [good]),
          { dryRun: 'no' } as never,
        ),
    ],
    [
      'a name with a slash',
      () =>
        t.ledger.import(
          fromRows(() => [good]),
          { name: 'a/1' },
        ),
    ],
  ])('throws for %s', async (_, call) => {
    await expect(call()).rejects.toThrow(InvalidInputException);
    expect(await countRows(t)).toBe(0);
  });
});

describe('imported rows beside credit that expires', () => {
  const t = useVerifiedLedger(sqlite);

  it('leave the same after the expiry in any order', async () => {
    const row = fc.oneof(
      fc.record({ amount: fc.integer({ min: -9, max: 9 }) }),
      fc.record({ amount: fc.nat(9), expiresAt: fc.constant(day(1)) }),
    );
    const property = fc.asyncProperty(fc.array(row, { maxLength: 8 }), async (rows) => {
      const owner = newOwner();
      await t.ledger.import(fromRows(() => rows.map((it) => ({ ...it, owner }))));
      const sum = (some: typeof rows) => some.reduce((total, it) => total + it.amount, 0);
      const plain = sum(rows.filter((it) => !('expiresAt' in it)));
      const lasting = plain >= 0 ? plain : Math.min(sum(rows), 0);
      expect(await t.credits.balance(owner)).toBe(sum(rows));
      expect(await t.credits.balanceAt(owner, day(1))).toBe(lasting);
    });
    await fc.assert(property, { numRuns: 200 });
  });

  it('have nothing to reverse if they are zero', async () => {
    const owner = newOwner();
    await t.ledger.import(fromRows(() => [{ owner, amount: 0 }]));
    const [zero] = await t.credits.history(owner);
    await expect(t.credits.reverse(owner, zero!.id)).rejects.toThrow(ReversalExceededException);
  });
});

describe('a large import', () => {
  const t = useVerifiedLedger(sqlite);

  it('keeps the order of each owner through its temporary files, and tells its progress', async () => {
    const owners = times(3, () => newOwner());
    const description = 'é\t\n'.repeat(330);
    async function* rows() {
      for (let index = 0; index < 4500; index += 1) {
        yield await Promise.resolve({ owner: owners[index % 3]!, amount: index, description });
      }
    }
    const seen: ImportProgress[] = [];
    await t.ledger.import(fromRows(rows), { onProgress: (it) => seen.push(it) });

    const amounts = [];
    for await (const it of t.credits.query(owners[1]!).order('asc').stream()) {
      amounts.push(it.description === description && it.amount);
    }
    expect(amounts).toEqual(times(1500, (index) => 3 * index + 1));
    expect(seen.filter(({ rows }) => rows === 4500)).toEqual([
      { phase: 'read', rows: 4500, total: null },
      { phase: 'check', rows: 4500, total: 4500 },
      { phase: 'write', rows: 4500, total: 4500 },
    ]);
  });
});

describe('an import in an ambient transaction', () => {
  let ambient: EntityManager | undefined;
  const t = useVerifiedLedger(sqlite, { cashflow: { ambientManager: () => ambient } });

  it('is refused, since a rollback would undo what it has reported', async () => {
    const source = fromRows(() => [{ owner: newOwner(), amount: 5 }]);
    await t.ledger.transaction(async (manager) => {
      ambient = manager;
      await expect(t.ledger.import(source)).rejects.toThrow(/cannot join a transaction/);
      ambient = undefined;
    });
    expect(await countRows(t)).toBe(0);
  });
});
