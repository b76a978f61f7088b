import { text } from 'node:stream/consumers';
import { ref } from 'nestjs-cashflow';
import { readCsv } from '../ledger/read-csv';
import { engines } from '../support/engines';
import { bootLedger, type TestLedger } from '../support/ledger';
import { times } from '../support/outcomes';
import { day, qualified } from '../support/suite-ledger';
import { sellerOn, signed } from './support';

describe.each(engines)('pending money in the reports of $name', (engine) => {
  let t: TestLedger;
  let early: string;
  const [seller, platform] = [ref('seller', 1), ref('shop', 1)];

  beforeEach(async () => {
    t = await bootLedger(engine);
    t.clock.set(day(0));
    const { move } = sellerOn(t.balances, seller);
    await move(1);
    await move(20, { until: day(7) });
    early = await move(300, { until: day(7), counterAccount: platform });
    await t.ledger.post(
      ({ save }) => [save(t.balances.for(seller).currency('USD').insert(signed(4000)))],
      { idempotencyKey: 'post' },
    );
    t.clock.set(day(2));
    await t.balances.makeAvailable(early, 'Delivered');
    t.clock.set(day(3));
    await t.balances.makeAvailable(early, { idempotencyKey: 'again' });
  });
  afterEach(() => t.close());

  it('shows in the view when each item becomes available, or became so early', async () => {
    const rows: Record<string, unknown>[] = await t.dataSource.query(
      `SELECT available_at_ms, CASE WHEN available_at > created_at THEN 1 ELSE 0 END AS waits
       FROM ${qualified(t, 'cashflow_balance_transactions')} ORDER BY amount`,
    );
    expect(
      rows.map((row: Record<string, unknown>) =>
        Object.values(row).map((it) => (it === null ? null : Number(it))),
      ),
    ).toEqual([
      [null, 0],
      [day(7).getTime(), 1],
      [day(2).getTime(), 1],
      [day(2).getTime(), 1],
      [null, 0],
    ]);
  });

  it('exports the instant of each item, and each early release', async () => {
    const rows = readCsv(await text(t.ledger.export({ format: 'csv', owner: seller })));
    expect(rows.map((it) => [it.kind, it.balance, it.available_at, it.target_id])).toEqual([
      ['item', '0.01', '', ''],
      ['item', '0.21', day(7).toISOString(), ''],
      ['item', '3.21', day(7).toISOString(), ''],
      ['item', '43.21', '', ''],
      ['available', '43.21', '', early],
    ]);
  });

  it('leaves the trial balance as it is without them', async () => {
    expect(
      (await t.ledger.trialBalance()).map((it) => [it.account, it.debits, it.credits]),
    ).toEqual([
      ['external', '40.21', '0.00'],
      ['owners:seller', '0.00', '43.21'],
      ['owners:shop', '3.00', '0.00'],
    ]);
  });

  it.each([
    ['a forgotten batch', 'pending', 'accounts', 'open_credit = NULL'],
    ['a smaller one', 'pending', 'accounts', `open_credit = replace(open_credit, '"20"', '"2"')`],
    ['an earlier instant', 'hash', 'entries', `terms = '[[],1]' WHERE amount = 20`],
    ['a release that moves money', 'unreadable', 'entries', "amount = 1 WHERE kind = 'available'"],
  ])('verify() reports %s as %p', async (_name, code, table, change) => {
    expect((await t.ledger.verify()).problems).toEqual([]);
    await t.dataSource.query(`UPDATE ${qualified(t, `cashflow_${table}`)} SET ${change}`);
    expect((await t.ledger.verify()).problems.map((it) => it.code)).toContain(code);
  });

  it('verify() reports a changed checkpoint', async () => {
    const { move } = sellerOn(t.balances, seller);
    await Promise.all(times(40, () => move(77, { until: day(9) })));
    const table = qualified(t, 'cashflow_account_checkpoints');
    await t.dataSource.query(
      `UPDATE ${table} SET open_credit = replace(open_credit, '"77"', '"7"')`,
    );
    expect((await t.ledger.verify()).problems.map((it) => it.code)).toEqual(['pending']);
  });
});
