import { buffer } from 'node:stream/consumers';
import {
  Direction,
  type ExportOptions,
  InvalidDateException,
  InvalidInputException,
  InvalidOwnerException,
  ref,
  StorageException,
} from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner, type TestLedger } from '../support/ledger';
import { Line, Payment } from '../support/payment-items';
import { after, day, qualified, withLedger } from '../support/suite-ledger';
import { readCsv } from './read-csv';
import { cashflow } from './workload';

type Scope = Omit<ExportOptions, 'format'>;

const bytesOf = (t: TestLedger, scope?: Scope) =>
  buffer(t.ledger.export({ format: 'csv', ...scope }));
const rowsOf = async (t: TestLedger, scope?: Scope) => readCsv(String(await bytesOf(t, scope)));
const linesOf = async (t: TestLedger, scope?: Scope) =>
  (await rowsOf(t, scope)).map((it) => `${it.owner_id} ${it.unit} ${it.kind} ${it.balance}`);

describe.each(engines)('the CSV export on $name', (engine) => {
  const test = (name: string, work: (t: TestLedger) => Promise<void>) =>
    it(name, () => withLedger(engine, { cashflow }, (t) => (t.clock.set(day(0)), work(t))));
  const [a, b] = [ref('user', 'a'), ref('user', 'b')];

  test('is a header alone for an empty ledger, or an owner without entries', async (t) => {
    const empty = await bytesOf(t);
    expect([...empty.subarray(0, 3)]).toEqual([0xef, 0xbb, 0xbf]);
    expect(String(empty)).toMatch(/^\uFEFFtime,owner_type,[a-z_,]+\r\n$/);
    await t.credits.add(a, 1);
    expect(await bytesOf(t, { owner: b, from: day(1) })).toEqual(empty);
  });

  test('has every field of an entry, with amounts in whole units', async (t) => {
    const terms = { currency: 'JPY', exchangeRate: 0.0067, counterAccount: b };
    const payment = new Payment(1500, terms).withMetadata({ note: 'Crème' });
    const batch = t.balances.for(a).reference(ref('order', 9)).currency('USD');
    await batch.insert(payment).save();

    const [row] = await rowsOf(t, { owner: a });
    expect({ ...row, metadata: JSON.parse(row!.metadata!) }).toEqual({
      time: '2030-01-01T00:00:00.000Z',
      available_at: '',
      actor_type: '',
      actor_id: '',
      effective_at: '2030-01-01T00:00:00.000Z',
      owner_type: 'user',
      owner_id: 'a',
      unit: 'USD',
      kind: 'item',
      description: '',
      debit: '',
      credit: '10.05',
      balance: '10.05',
      counter_account: '',
      counter_owner_type: 'user',
      counter_owner_id: 'b',
      item_key: 'payment',
      reference_type: 'order',
      reference_id: '9',
      item_amount: '1500',
      item_currency: 'JPY',
      exchange_rate: '0.0067',
      entry_id: expect.stringMatching(/^[\da-f-]{36}$/),
      transaction_id: batch.batchId(),
      target_id: '',
      metadata: { note: 'Crème' },
    });
    expect(await rowsOf(t, { owner: b })).toMatchObject([
      { kind: 'counter', debit: '10.05', credit: '', balance: '-10.05' },
    ]);
  });

  test('opens each account at the start of a period, and includes both of its ends', async (t) => {
    const save = (currency: string, amount: number, direction: Direction = 'credit') =>
      t.balances.for(a).currency(currency).insert(new Line(amount, { direction })).save();
    await t.credits.add(a, 10);
    await t.credits.wallet('tokens').add(b, 3);
    await save('USD', 250, Direction.Debit);
    await save('JPY', 7);
    for (const at of [after(day(1), -1), day(1), day(2), after(day(2), 1)]) {
      t.clock.set(at);
      await t.credits.deduct(a, 1);
    }
    await save('KWD', 1);

    const period = { from: day(1), to: day(2) };
    const ofA = [
      'a JPY opening 7',
      'a USD opening -2.50',
      'a wallet:default opening 9.00',
      'a wallet:default deduct 8.00',
      'a wallet:default deduct 7.00',
    ];
    expect(await linesOf(t, { owner: a, ...period })).toEqual(ofA);
    const all = await linesOf(t, period);
    expect(all.filter((line) => line.startsWith('a'))).toEqual(ofA);
    expect(all.filter((line) => line.startsWith('b'))).toEqual(['b wallet:tokens opening 3']);
    expect(await linesOf(t, { owner: a, from: day(9) })).toContain('a wallet:default opening 6.00');
    expect(await linesOf(t, { to: day(-1) })).toEqual([]);
  });

  test('shows an expiry that nothing has written yet, with the same id each time', async (t) => {
    await t.credits.add(a, 5, { expiresAt: day(1) });
    await t.credits.add(b, 6, { expiresAt: day(1) });
    t.clock.set(day(2));
    const rows = await rowsOf(t, { owner: a });
    expect(rows[1]).toMatchObject({ kind: 'expire', time: day(1).toISOString(), debit: '5.00' });
    expect(await rowsOf(t)).toEqual(expect.arrayContaining(rows));
    expect(await linesOf(t)).toContain('b wallet:default expire 0.00');
  });

  test("keeps users' text as text", async (t) => {
    const formulas = ['=1+1', '+1', '-1', '@SUM(A1)', '\t=1', '\r=1', '\n=1', '  =1', '＝1', "'x"];
    const plain = ['a,"b"\r\nc', 'a;=1', 'Crème brûlée 日本 🎉', '1-1'];
    for (const text of [...formulas, ...plain]) {
      const [owner, cell] = [ref(text, text), formulas.includes(text) ? `'${text}` : text];
      await t.credits.add(owner, 1, text);
      const lines = [new Line(1, { counterAccount: text }), new Line(1, { counterAccount: owner })];
      await t.balances
        .for(owner)
        .reference(owner)
        .currency('USD')
        .insert(...lines)
        .save();

      const [book, self, , added] = await rowsOf(t, { owner });
      expect(added).toMatchObject({ owner_type: cell, owner_id: cell, description: cell });
      expect(book).toMatchObject({
        counter_account: cell,
        reference_type: cell,
        reference_id: cell,
      });
      expect(self).toMatchObject({ counter_owner_type: cell, counter_owner_id: cell });
    }
  });

  test('streams many accounts and a long one, as they were when it began', async (t) => {
    const owners = Array.from({ length: 1100 }, () => newOwner());
    await Promise.all(owners.map((owner) => t.credits.add(owner, 1)));
    t.clock.set(day(1));
    const lines = Array.from({ length: 1300 }, () => new Line(1));
    await t.balances
      .for(a)
      .currency('JPY')
      .insert(...lines)
      .save();

    const chunks: Buffer[] = [];
    for await (const chunk of t.ledger.export({ format: 'csv', from: day(1) })) {
      t.clock.advance(1);
      await t.credits.add(owners[chunks.push(chunk)]!, 1);
    }
    expect(chunks.length).toBeGreaterThan(2);
    const rows = readCsv(String(Buffer.concat(chunks)));
    expect(rows).toHaveLength(2400);
    const opened = rows.filter(({ kind }) => kind === 'opening').map((row) => row.owner_id);
    expect(opened.sort()).toEqual(owners.map(({ id }) => id).sort());
    const counted = lines.map((_, index) => String(index + 1));
    expect(rows.filter(({ kind }) => kind === 'item').map((row) => row.balance)).toEqual(counted);
    expect((await rowsOf(t, { owner: a })).map((row) => row.balance)).toEqual(counted);
  });

  test('fails the stream on a damaged row, instead of leaving it out', async (t) => {
    await t.credits.add(a, 1);
    await t.dataSource.query(`UPDATE ${qualified(t, 'cashflow_entries')} SET terms = '['`);
    await expect(bytesOf(t)).rejects.toThrow(StorageException);
  });

  test('refuses bad options at once', async (t) => {
    const refusals = [
      [undefined, InvalidInputException],
      [{ format: 'xlsx' }, InvalidInputException],
      [{ format: 'csv', user: a }, InvalidInputException],
      [{ format: 'csv', owner: undefined }, InvalidOwnerException],
      [{ format: 'csv', owner: null }, InvalidOwnerException],
      [{ format: 'csv', from: '31/01/2030' }, InvalidDateException],
      [{ format: 'csv', from: day(1), to: day(0) }, InvalidDateException],
    ] as const;
    for (const [options, refusal] of refusals) {
      expect(() => t.ledger.export(options as never)).toThrow(refusal);
    }
    expect(await rowsOf(t, { from: undefined, to: undefined })).toEqual([]);
  });
});
