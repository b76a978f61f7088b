import { text } from 'node:stream/consumers';
import { HoldExpiredException } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { Line } from '../support/payment-items';
import { after, day, useLedger, withLedger } from '../support/suite-ledger';

const NEXT_YEAR = day(365);
const MINUTE_MS = 60_000;

describe.each(engines)('after a write under a wrong clock on $name', (engine) => {
  const t = useLedger(engine);

  /** An owner whose wallet and items were last written at `at`. */
  async function writtenAt(at: Date, { clock, credits, balances } = t) {
    const owner = newOwner();
    clock.set(at);
    await credits.add(owner, 10);
    await balances.for(owner).currency('USD').insert(new Line(1)).save();
    clock.set(day(0));
    return owner;
  }

  it('takes no grant from those whom the account pays, nor from those who pay it', async () => {
    const [ann, bob, cy] = [await writtenAt(NEXT_YEAR), newOwner(), newOwner()];
    for (const owner of [bob, cy]) await t.credits.add(owner, 100, { expiresAt: day(150) });
    await t.credits.transfer(ann, bob, 1);
    await t.credits.transfer(cy, ann, 5);
    await t.credits.transfer(bob, cy, 2);
    expect(await t.credits.balances([ann, bob, cy])).toEqual([14, 99, 97]);
    for (const owner of [bob, cy]) {
      expect(await t.credits.history(owner, { limit: 1 })).toMatchObject([{ createdAt: day(0) }]);
    }
    t.clock.set(day(150));
    expect(await t.credits.balances([ann, bob, cy])).toEqual([9, 1, 0]);
    expect(await t.ledger.verify()).toMatchObject({ ok: true });
  });

  it("lapses the account's holds and expires its grants by the present time", async () => {
    const ann = await writtenAt(NEXT_YEAR);
    const hold = await t.credits.hold(ann, 5);
    expect(hold.expiresAt).toEqual(after(day(0), 15 * MINUTE_MS));
    await t.credits.add(ann, 100, { expiresAt: day(40) });
    expect(await t.credits.balance(ann)).toBe(105);

    t.clock.set(hold.expiresAt);
    await expect(t.credits.capture(ann, hold.id)).rejects.toThrow(HoldExpiredException);
    expect(await t.credits.deduct(ann, 1)).toMatchObject({ runningBalance: 109 });
    t.clock.set(day(40));
    expect(await t.credits.balance(ann)).toBe(10);
    expect(await t.credits.history(ann, { limit: 1 })).toMatchObject([{ kind: 'expire' }]);
    expect(await t.ledger.verify()).toMatchObject({ ok: true });
  });

  it("does not date another owner's side of an item, or of its drop", async () => {
    const [ann, bob] = [await writtenAt(NEXT_YEAR), newOwner()];
    const item = new Line(7, { counterAccount: bob });
    const batch = await t.balances.for(ann).currency('USD').insert(item).save();
    expect(await t.balances.total(bob, 'USD', day(0))).toBe(-7);
    t.clock.set(day(1));
    await t.balances.dropBatch(batch.batchId());
    expect(await t.balances.total(bob, 'USD', day(1))).toBe(0);
    expect(await t.ledger.verify()).toMatchObject({ ok: true });
  });

  it.each([
    [MINUTE_MS, MINUTE_MS],
    [MINUTE_MS + 1, 0],
  ])('dates the other side of an account that is %i ms ahead by %i ms', async (lead, shift) => {
    const [ann, bob] = [await writtenAt(after(day(0), lead)), newOwner()];
    await t.credits.transfer(ann, bob, 1);
    expect(await t.credits.history(bob)).toMatchObject([{ createdAt: after(day(0), shift) }]);
  });

  it('shows what lies between the two dates of a transfer as in transit', () =>
    withLedger(engine, {}, async (own) => {
      const [ann, bob] = [await writtenAt(NEXT_YEAR, own), newOwner()];
      await own.credits.transfer(ann, bob, 3);
      expect(await own.ledger.trialBalance({ at: day(1) })).toEqual([
        { account: 'in-transit', unit: 'wallet:default', debits: '3.00', credits: '0.00' },
        { account: 'owners:user', unit: 'wallet:default', debits: '0.00', credits: '3.00' },
      ]);
      const accounts = (await own.ledger.trialBalance({ at: NEXT_YEAR })).map((it) => it.account);
      expect(accounts).not.toContain('in-transit');

      const journal = await text(own.ledger.export({ format: 'hledger', to: day(1) }));
      expect(journal).toMatch(new RegExp(`${bob.id}  -3.00 .*\\n.*in-transit  3.00`));
    }));
});
