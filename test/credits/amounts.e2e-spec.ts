import { InvalidAmountException } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { statement, useLedger } from '../support/suite-ledger';

const LARGEST = 9_999_999_999_999.99;

describe.each(engines)('credit amounts on $name', (engine) => {
  const t = useLedger(engine, {
    cashflow: {
      credits: {
        wallets: {
          whole: { decimals: 0 },
          nano: { decimals: 9 },
          debt: { allowNegativeBalance: true },
        },
      },
    },
  });

  it('takes 10 − 3.33 − 3.33 − 3.34 to exactly 0', async () => {
    const owner = newOwner();
    await t.credits.add(owner, 10);
    for (const amount of [3.33, 3.33, 3.34]) await t.credits.deduct(owner, amount);
    expect(await t.credits.balance(owner)).toBe(0);
  });

  it.each([
    ['default', 0.1 + 0.2, 0.3],
    ['default', 100 - 99.99, 0.01],
    ['default', 1.1 * 3, 3.3],
    ['default', 19.99, 19.99],
    ['default', '12.50', 12.5],
    ['default', '12.500', 12.5],
    ['default', 12n, 12],
    ['default', LARGEST, LARGEST],
    ['default', '9999999999999.99', LARGEST],
    ['whole', 999_999_999_999_999n, 999_999_999_999_999],
    ['nano', 1e-9, 1e-9],
    ['nano', '999999.999999999', 999_999.999_999_999],
  ])('in the %s wallet reads %p as %p', async (wallet, given, amount) => {
    const [credits, owner] = [t.credits.wallet(wallet), newOwner()];
    expect(await credits.add(owner, given)).toMatchObject({ amount, runningBalance: amount });
    expect(await credits.balance(owner)).toBe(amount);
    expect(await credits.history(owner)).toMatchObject([{ amount }]);
  });

  const finerThanAUnit = [0.004, 0.005, 14.28444999, 1.001, 1e-12, 1234567890.123, '0.001'];
  const notPositive = [0, -0, -1, '0', '-1', 0n, -1n];
  const tooLarge = [1e13, '10000000000000', 10n ** 13n, 1e21, '1e999999999'];
  const notAmounts = [NaN, Infinity, '', ' ', 'ten', '1,5', '0x10', null, undefined, true, {}, [1]];

  it.each([...finerThanAUnit, ...notPositive, ...tooLarge, ...notAmounts].map((bad) => [bad]))(
    'refuses %p in every operation',
    async (bad) => {
      const [owner, amount] = [newOwner(), bad as number];
      await t.credits.add(owner, 100);
      await expect(t.credits.add(owner, amount)).rejects.toThrow(InvalidAmountException);
      await expect(t.credits.deduct(owner, amount)).rejects.toThrow(InvalidAmountException);
      await expect(t.credits.hold(owner, amount)).rejects.toThrow(InvalidAmountException);
      await expect(t.credits.transfer(owner, newOwner(), amount)).rejects.toThrow(
        InvalidAmountException,
      );
      expect(await statement(t.credits, owner)).toEqual(['add 100 → 100']);
    },
  );

  it.each([
    ['whole', 0.5],
    ['whole', 99_999_999_999_999.5],
    ['default', 999_999_999_999.995],
    ['nano', 1e-10],
    ['nano', 1_000_000],
  ])('in the %s wallet refuses %p', async (wallet, amount) => {
    const adding = t.credits.wallet(wallet).add(newOwner(), amount);
    await expect(adding).rejects.toThrow(InvalidAmountException);
  });

  it('refuses every inflow that would take a balance past 15 digits', async () => {
    const [full, other] = [newOwner(), newOwner()];
    await t.credits.add(other, 1);
    await t.credits.add(full, 1);
    const spent = await t.credits.deduct(full, 1);
    await t.credits.add(full, LARGEST);

    await expect(t.credits.add(full, 0.01)).rejects.toThrow(InvalidAmountException);
    await expect(t.credits.transfer(other, full, 0.01)).rejects.toThrow(InvalidAmountException);
    await expect(t.credits.refund(full, spent.id)).rejects.toThrow(InvalidAmountException);
    expect(await t.credits.balances([full, other])).toEqual([LARGEST, 1]);
  });

  it('counts held credit toward the limit, so that a release always fits', async () => {
    const owner = newOwner();
    await t.credits.add(owner, LARGEST);
    const hold = await t.credits.hold(owner, 5);
    await expect(t.credits.add(owner, 0.01)).rejects.toThrow(InvalidAmountException);
    expect(await t.credits.release(owner, hold.id)).toMatchObject({ runningBalance: LARGEST });
  });

  it('refuses a debt past 15 digits', async () => {
    const [credits, owner] = [t.credits.wallet('debt'), newOwner()];
    await credits.deduct(owner, LARGEST);
    await expect(credits.deduct(owner, 0.01)).rejects.toThrow(InvalidAmountException);
    expect(await credits.balance(owner)).toBe(-LARGEST);
  });

  it('never approximates a sum past 15 digits', async () => {
    const [credits, owner] = [t.credits.wallet('whole'), newOwner('whale')];
    for (let round = 0; round < 11; round++) {
      await credits.add(owner, 999_999_999_999_999);
      await credits.deduct(owner, 999_999_999_999_999);
    }
    const summing = credits.query(owner).where('type', 'credit').sum();
    await expect(summing).rejects.toThrow(InvalidAmountException);
    expect(await t.ledger.trialBalance()).toContainEqual({
      account: expect.stringContaining('whale'),
      unit: 'wallet:whole',
      debits: '10999999999999989',
      credits: '10999999999999989',
    });
  });
});
