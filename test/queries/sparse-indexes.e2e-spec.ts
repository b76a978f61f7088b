import { ref } from 'nestjs-cashflow';
import { describeUnsharded } from '../support/describe-servers';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { Line } from '../support/payment-items';
import { Recorder } from '../support/recorder';
import { qualified, useLedger } from '../support/suite-ledger';
import { analyze } from './support/analyze';
import { explain } from './support/plans';

// Without a drop, a refund or a key, the statistics say that one value matches every entry.
describeUnsharded('plans for a column that has been null so far, on $name', (engine) => {
  const recorder = new Recorder();
  const t = useLedger(engine, { typeorm: { logger: recorder } });
  const [user, seller] = [newOwner(), newOwner()];
  const sale = (order: number) =>
    t.balances.for(seller).reference(ref('order', order)).currency('USD').insert(new Line(1));

  beforeAll(async () => {
    await Promise.all(times(5000, () => t.credits.add(user, 1)));
    await Promise.all(times(20, (order) => sale(order).save()));
    await analyze(engine, t, ['cashflow_entries']);
  }, 120_000);

  async function expectNoScan(call: () => Promise<unknown>) {
    const statements = await recorder.during(call);
    const reads = statements.filter(({ text }) => /^\W*(SELECT|WITH)\b[^]*entries/.test(text));
    expect(reads.length).toBeGreaterThan(0);
    for (const statement of reads) {
      const plan = await explain(engine, t.dataSource, statement);
      expect(plan).toMatchObject({ reads: expect.not.arrayContaining(['scan']) });
    }
  }

  it('looks up the drops of a page of items', () =>
    expectNoScan(() => t.balances.query(seller).page()));

  if (engine.dialect !== 'mysql') return;

  it('looks them up for a reference of any owner', () =>
    expectNoScan(() => t.balances.queryAll().where('reference', ref('order', 1)).first()));

  it('looks them up for the view', () =>
    expectNoScan(async () => {
      const view = qualified(t, 'cashflow_balance_transactions');
      await t.dataSource.query(`SELECT /* entries */ id FROM ${view} WHERE reference_id = '1'`);
    }));

  it('looks up the keys of many calls at once', async () => {
    const add = (key: number) => t.credits.add(user, 1, { idempotencyKey: `key:${key}` });
    await Promise.all(times(250, add));
    await expectNoScan(() => Promise.all(times(250, add)));
  });
});
