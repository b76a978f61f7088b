import { ref } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { bootLedger, type TestLedger } from '../support/ledger';
import { day, qualified } from '../support/suite-ledger';

describe.each(engines)('verify() of damaged plans on $name', (engine) => {
  let t: TestLedger;
  const owner = ref('user', 1);

  beforeEach(async () => {
    t = await bootLedger(engine);
    t.clock.set(day(0));
    await t.credits.setAllowance(owner, { amount: 100, every: 'day', rollover: 30 });
    const topUp = await t.credits.add(owner, 50);
    await t.credits.setControls(owner, { frozen: true });
    t.clock.set(day(1));
    await t.credits.reverse(owner, topUp.id);
  });
  afterEach(() => t.close());

  const RENEWAL = `kind = 'add' AND at_ms = ${day(1).getTime()}`;

  it.each([
    ['a lifted freeze', 'head', 'accounts', "open_credit = replace(open_credit, 'true', 'false')"],
    ['a wrong due time', 'head', 'accounts', 'due_at_ms = 1'],
    ['a renewal that gave too much', 'allowance', 'entries', `amount = 10001 WHERE ${RENEWAL}`],
    [
      'an early renewal',
      'allowance',
      'entries',
      `at_ms = at_ms - 1 WHERE at_ms = ${day(1).getTime()}`,
    ],
    ['a reversal of too much', 'reversal', 'entries', "amount = 5001 WHERE kind = 'reverse'"],
    ['a reversal of nothing', 'reversal', 'entries', "target_id = id WHERE kind = 'reverse'"],
    ['a control that moves credit', 'unreadable', 'entries', "amount = 1 WHERE kind = 'controls'"],
  ])('reports %s as %p', async (_name, code, table, change) => {
    expect((await t.ledger.verify()).problems).toEqual([]);
    await t.dataSource.query(`UPDATE ${qualified(t, `cashflow_${table}`)} SET ${change}`);
    expect((await t.ledger.verify()).problems.map((it) => it.code)).toContain(code);
  });
});
