import { type Credit, InvalidInputException, type Owner, wasReplayed } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner, type TestLedger } from '../support/ledger';
import { times } from '../support/outcomes';
import { Payment } from '../support/payment-items';
import { useLedger } from '../support/suite-ledger';

type Services = Pick<TestLedger, 'credits' | 'balances'>;
type Given = { owner: Owner; other: Owner; hold: Credit; deduct: Credit };
type Write = (on: Services, given: Given) => Promise<object>;

const key = { idempotencyKey: 'once' };

const pay = ({ balances }: Services, owner: Owner) =>
  balances.for(owner).currency('USD').idempotencyKey('once').insert(new Payment(500)).save();

const WRITES: [string, Write][] = [
  ['add', ({ credits }, { owner }) => credits.add(owner, 1, key)],
  ['deduct', ({ credits }, { owner }) => credits.deduct(owner, 1, key)],
  ['transfer', ({ credits }, { owner, other }) => credits.transfer(owner, other, 1, key)],
  ['hold', ({ credits }, { owner }) => credits.hold(owner, 1, key)],
  ['capture', ({ credits }, { owner, hold }) => credits.capture(owner, hold.id, key)],
  [
    'a capture of nothing',
    ({ credits }, { owner, hold }) => credits.capture(owner, hold.id, { ...key, amount: 0 }),
  ],
  ['release', ({ credits }, { owner, hold }) => credits.release(owner, hold.id, key)],
  ['refund', ({ credits }, { owner, deduct }) => credits.refund(owner, deduct.id, key)],
  ['save', (on, { owner }) => pay(on, owner)],
];

describe.each(engines)('wasReplayed on $name', (engine) => {
  const t = useLedger(engine);

  async function prepare(): Promise<Given> {
    const owner = newOwner();
    await t.credits.add(owner, 100);
    const [hold, deduct] = [await t.credits.hold(owner, 10), await t.credits.deduct(owner, 10)];
    return { owner, other: newOwner(), hold, deduct };
  }

  describe.each(WRITES)('of %s', (name, write) => {
    it('is true for the repeat alone, whose result equals the first', async () => {
      const given = await prepare();
      const [first, second] = [await write(t, given), await write(t, given)];
      expect([first, second].map(wasReplayed)).toEqual([false, true]);
      if (name !== 'save') expect(second).toStrictEqual(first);
    });

    it('is false for one of several calls that are made at once', async () => {
      const given = await prepare();
      const results = await Promise.all(times(4, () => write(t, given)));
      expect(results.map(wasReplayed).sort()).toEqual([false, true, true, true]);
    });

    it("tells the same in the caller's transaction", async () => {
      const given = await prepare();
      const results = await t.ledger.transaction(async (manager) => {
        const on = { credits: t.credits.using(manager), balances: t.balances.using(manager) };
        return [await write(on, given), await write(on, given)];
      });
      expect(results.map(wasReplayed)).toEqual([false, true]);
    });
  });

  it('is true for a hold that has since been released, which stays released', async () => {
    const owner = newOwner();
    await t.credits.add(owner, 10);
    const first = await t.credits.hold(owner, 4, key);
    await t.credits.release(owner, first.id);

    const second = await t.credits.hold(owner, 4, key);
    expect([second.id, wasReplayed(second)]).toEqual([first.id, true]);
    expect(await t.credits.summary(owner)).toMatchObject({ balance: 10, holds: [] });
  });

  it('is true for a batch that has since been dropped, which stays dropped', async () => {
    const owner = newOwner();
    const first = await pay(t, owner);
    await t.balances.dropBatch(first.batchId());

    const second = await pay(t, owner);
    expect([second.batchId(), wasReplayed(second)]).toEqual([first.batchId(), true]);
    expect(await t.balances.total(owner, 'USD')).toBe(0);
  });

  it('refuses a call that was not awaited', async () => {
    const call = t.credits.add(newOwner(), 1, key);
    expect(() => wasReplayed(call)).toThrow(InvalidInputException);
    expect(wasReplayed(await call)).toBe(false);
  });
});
