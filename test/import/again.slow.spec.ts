import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import fc from 'fast-check';
import { fromRows, type ImportRow } from 'nestjs-cashflow/import';
import { Scheduler } from '../../lib/journal/writing/scheduler';
import { engines, sqlite } from '../support/engines';
import { newOwner, type TestLedger } from '../support/ledger';
import { times } from '../support/outcomes';
import { countRows, day, statement, useVerifiedLedger, withLedger } from '../support/suite-ledger';
import { LONG_SOURCE_SIZE, longSource } from './long-source';

const importInto = (t: TestLedger, rows: ImportRow[], name?: string) =>
  t.ledger.import(
    fromRows(() => rows),
    name ? { name } : {},
  );

describe.each(engines)('an import that runs again on $name', (engine) => {
  const t = useVerifiedLedger(engine);
  const run = (...rows: ImportRow[]) => importInto(t, rows);

  it('counts equal rows, and adds only those beyond the count', async () => {
    const five = { owner: newOwner(), amount: 5 };
    await run(five, five);
    t.clock.set(day(1));
    await t.credits.deduct(five.owner, 1);
    expect(await run(five, five)).toMatchObject({ ok: true, imported: 0, skipped: 2 });
    expect(await run(five, five, five)).toMatchObject({ imported: 1, skipped: 2 });
    expect(await t.credits.balance(five.owner)).toBe(14);
  });

  it.each([undefined, 'a'])('refuses a row with id %s that has changed', async (id) => {
    const [owner, other] = [newOwner(), newOwner()];
    await run({ id, owner, amount: 100 });
    expect(await run({ id, owner, amount: 80 }, { owner: other, amount: 1 })).toMatchObject({
      ...{ ok: false, imported: 0 },
      problems: [{ row: 1, message: expect.stringContaining('changed') }],
    });
    expect(await t.credits.balances([owner, other])).toEqual([100, 0]);
  });

  it('writes each row once when two instances import at the same time', () =>
    withLedger(engine, { database: t.database }, async (second) => {
      const owners = times(5, () => newOwner());
      const rows = times(1500, (index) => ({ owner: owners[index % 7] ?? owners[0]!, amount: 1 }));
      const [one, two] = await Promise.all([importInto(t, rows), importInto(second, rows)]);
      expect([one.imported + two.imported, one.skipped + two.skipped]).toEqual([1500, 1500]);
      expect(await t.credits.balances(owners)).toEqual([643, 215, 214, 214, 214]);
    }));

  it('writes each row once when one instance imports twice at the same time', async () => {
    const owners = times(20, () => newOwner());
    const rows = times(40, (index) => ({ owner: owners[index % 20]!, amount: 1 }));
    const [one, two] = await Promise.all([run(...rows), run(...rows)]);
    expect([one.imported + two.imported, one.skipped + two.skipped]).toEqual([40, 40]);
    expect(await t.credits.balances(owners)).toEqual(times(20, () => 2));
  });

  it('refuses a row that has moved to another account of its owner', async () => {
    const row = { id: 1, owner: newOwner(), amount: 100 };
    await run(row);
    expect((await run({ ...row, currency: 'USD', key: 'payment' })).problems).toEqual([
      { row: 1, message: expect.stringContaining('changed or vanished') },
    ]);
  });

  it('lets a drop cancel the rows that its batch gained meanwhile', async () => {
    const item = { owner: newOwner('shop'), currency: 'USD', key: 'paid', amount: 5, batch: 'b' };
    await run(item);
    const { batchId } = (await t.balances.query(item.owner).first())!;
    // The drop has read its batch by the time that it writes.
    const write = jest.spyOn(Scheduler.prototype, 'submit').mockImplementationOnce(async function (
      this: Scheduler,
      command,
    ) {
      await run(item, item);
      return this.submit(command);
    });
    expect(await t.balances.dropBatch(batchId).finally(() => write.mockRestore())).toBe(2);
    expect(await t.balances.total(item.owner, 'USD')).toBe(0);
  });

  it('refuses to write if other rows were imported since its check', async () => {
    const owner = newOwner();
    const late = t.ledger.import(
      fromRows(() => [{ owner, amount: 80 }]),
      {
        onProgress: ({ phase, rows }) => phase === 'write' && !rows && run({ owner, amount: 100 }),
      },
    );
    await expect(late).rejects.toThrow(/Another import/);
    expect(await t.credits.balance(owner)).toBe(100);
  });
});

describe.each(engines)('an import that is killed midway on $name', (engine) => {
  it('ends as an unbroken one does', () =>
    withLedger(engine, {}, async (t) => {
      const child = fork(
        join(__dirname, 'importer.child.ts'),
        [JSON.stringify(t.database.options)],
        {
          execArgv: ['-r', join(__dirname, '../support/register.js')],
        },
      );
      expect((await once(child, 'exit'))[1]).toBe('SIGKILL');
      const stored = await countRows(t);
      expect(stored).toBeGreaterThan(0);
      expect(stored).toBeLessThan(LONG_SOURCE_SIZE);

      const { ok, imported, skipped } = await t.ledger.import(fromRows(longSource));
      expect([ok, imported + skipped]).toEqual([true, LONG_SOURCE_SIZE]);
      expect(await countRows(t)).toBe(LONG_SOURCE_SIZE);
      for (const { owner } of longSource().slice(0, 4)) {
        const rows = longSource().filter((row) => row.owner === owner);
        const query = rows[0]?.currency ? t.balances.query(owner) : t.credits.query(owner);
        const entries = await query.order('asc').limit(10_000).get();
        expect(entries.map((it) => [it.amount, it.createdAt])).toEqual(
          rows.map((it) => [Math.abs(it.amount), it.at]),
        );
      }
      expect((await t.ledger.verify()).problems).toEqual([]);
    }));
});

describe('how an import knows its rows', () => {
  const t = useVerifiedLedger(sqlite);
  const run = (...rows: ImportRow[]) => importInto(t, rows);

  it('takes other spellings of the same values for the same row', async () => {
    const owner = newOwner();
    await run({ id: 7, owner, amount: 1.5, at: day(-1), metadata: { a: 1, b: { c: 2, d: 3 } } });
    const at = day(-1).toISOString();
    const metadata = { b: { d: 3, c: 2 }, a: 1 };
    expect(
      await run({ id: '7', owner, amount: '1.50', at, metadata, wallet: 'default' }),
    ).toMatchObject({ ok: true, skipped: 1 });
  });

  it('names a row that has vanished', async () => {
    const owner = newOwner();
    await run({ id: 1, owner, amount: 3 }, { id: 2, owner, amount: -2 });
    expect((await run({ id: 1, owner, amount: 3 })).problems).toEqual([
      { row: 2, message: expect.stringMatching(/amount -2.00.*vanished/) },
    ]);
  });

  it('skips a grant that has expired since it was imported', async () => {
    const row = { owner: newOwner(), amount: 3, expiresAt: day(1) };
    await run(row);
    t.clock.set(day(2));
    expect(await run(row)).toMatchObject({ ok: true, skipped: 1 });
    expect(await statement(t.credits, row.owner)).toEqual(['add 3 → 3', 'expire 3 → 0']);
  });

  it('keeps sources with names apart', async () => {
    const row = { owner: newOwner(), amount: 3 };
    for (const name of [undefined, 'shop', 'shop', 'app']) await importInto(t, [row], name);
    expect(await t.credits.balance(row.owner)).toBe(9);
  });

  it.each([
    [undefined, 'second', 'without a name'],
    ['first', undefined, 'named "first"'],
    ['first', 'second', 'named "first"'],
  ])('refuses a row of the source %s in the source %s', async (first, second, words) => {
    const owner = newOwner();
    const [a, b, c] = [1, 20, 300].map((amount) => ({ id: `r${amount}`, owner, amount }));
    await importInto(t, [a, b], first);
    expect((await importInto(t, [b, c], second)).problems).toEqual([
      { row: 1, message: expect.stringMatching(`${words} .* would count twice`) },
    ]);
    expect(await t.credits.balance(owner)).toBe(21);

    // Two systems may well use the same ids.
    const others = [{ ...b, amount: 4000 }, c, { ...a, owner: newOwner() }];
    expect(await importInto(t, others, second)).toMatchObject({ ok: true, imported: 3 });
    expect(await t.credits.balance(owner)).toBe(4321);
  });

  it('still knows them after an erasure, and does not bring their words back', async () => {
    const row = { id: 'x', owner: newOwner(), amount: 3, description: 'Private' };
    await run(row);
    await t.ledger.erase(row.owner);
    expect(await run(row)).toMatchObject({ ok: true, imported: 0, skipped: 1 });
    expect(await t.credits.history(row.owner)).toMatchObject([{ description: null }]);
  });

  it('adds no row to a batch that was dropped', async () => {
    const item = {
      owner: newOwner('shop'),
      currency: 'USD',
      key: 'payment',
      amount: 5,
      batch: 'b',
    };
    await run(item);
    await t.balances.dropBatch((await t.balances.query(item.owner).first())!.batchId);
    expect((await run(item, item)).problems).toEqual([
      { row: 2, message: expect.stringContaining('dropped') },
    ]);
  });

  it('ends at the sum of the rows, however the source grew and was sorted', async () => {
    const row = fc.record({
      who: fc.nat(1),
      cents: fc.integer({ min: -2, max: 2 }),
      hasId: fc.boolean(),
      rank: fc.nat(9),
    });
    const growth = fc.array(fc.array(row, { maxLength: 5 }), { maxLength: 4 });
    const property = fc.asyncProperty(growth, async (parts) => {
      const owners = [newOwner(), newOwner()];
      const all: (ImportRow & { metadata: { who: number } })[] = [];
      const ranks = new Map<object, number>();
      for (const part of parts) {
        for (const { who, cents, hasId, rank } of part) {
          const id = hasId ? all.length : null;
          all.push({ id, owner: owners[who]!, amount: cents, metadata: { who } });
          ranks.set(all.at(-1)!, rank);
        }
        const report = await run(...all.toSorted((a, b) => ranks.get(a)! - ranks.get(b)!));
        expect(report).toMatchObject({ imported: part.length, skipped: all.length - part.length });
      }
      const sumOf = (who: number) =>
        parts.flat().reduce((sum, it) => sum + (it.who === who ? it.cents : 0), 0);
      expect(await t.credits.balances(owners)).toEqual([sumOf(0), sumOf(1)]);
    });
    await fc.assert(property, { numRuns: 60 });
  });
});
