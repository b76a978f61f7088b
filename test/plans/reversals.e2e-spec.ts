import {
  CreditNotFoundException,
  CreditsReversed,
  IdempotencyConflictException,
  InsufficientCreditsException,
  InvalidInputException,
  ReversalExceededException,
} from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { rolledBack, tally, times } from '../support/outcomes';
import { day, heard, statement, useVerifiedLedger } from '../support/suite-ledger';

describe.each(engines)('reversals on $name', (engine) => {
  const t = useVerifiedLedger(engine, { cashflow: { credits: { wallets: { points: {} } } } });
  const FEBRUARY = new Date('2030-02-15');

  async function promotionAndTopUp() {
    const owner = newOwner();
    const promotion = await t.credits.add(owner, 10, { expiresAt: FEBRUARY });
    return { owner, promotion, topUp: await t.credits.add(owner, 50) };
  }

  it('leaves the promotion when the top-up is reversed, and nothing in March', async () => {
    const { owner, topUp } = await promotionAndTopUp();
    await heard(t);
    const details = { description: 'Chargeback', metadata: { charge: 'ch_1' } };
    const entry = await t.credits.reverse(owner, topUp.id, details);
    expect(entry).toMatchObject({
      kind: 'reverse',
      type: 'debit',
      amount: 50,
      runningBalance: 10,
      targetId: topUp.id,
      ...details,
    });
    expect(await t.credits.balanceAt(owner, '2030-03-01')).toBe(0);
    expect(t.events).toEqual([expect.any(CreditsReversed)]);
    expect(t.events[0]).toMatchObject({ creditId: entry.id, amount: 50, newBalance: 10 });
    expect(CreditsReversed.event).toBe('cashflow.credits.reversed');
  });

  it('leaves the top-up when the promotion is reversed by its transactionId', async () => {
    const { owner, promotion } = await promotionAndTopUp();
    await t.credits.reverse(owner, promotion.transactionId);
    expect(await t.credits.summary(owner)).toMatchObject({ balance: 50, grants: [] });
  });

  it('tells two grants with the same terms apart', async () => {
    const { owner, promotion } = await promotionAndTopUp();
    const twin = await t.credits.add(owner, 10, { expiresAt: FEBRUARY });
    await t.credits.reverse(owner, twin.id, { amount: 4 });
    expect((await t.credits.summary(owner)).grants).toMatchObject([
      { creditId: promotion.id, remaining: 10 },
      { creditId: twin.id, remaining: 6 },
    ]);
  });

  it('takes other credit only under debt: as a deduct would, and then below the floor', async () => {
    const owner = newOwner();
    const topUp = await t.credits.add(owner, 50);
    await t.credits.deduct(owner, 30);
    await t.credits.setAllowance(owner, { amount: 25, every: 'month' });
    await expect(t.credits.reverse(owner, topUp.id)).rejects.toMatchObject({
      requested: 50,
      available: 20,
    });
    await t.credits.reverse(owner, topUp.id, { ifShort: 'debt' });
    expect(await t.credits.summary(owner)).toMatchObject({
      balance: -5,
      allowances: [{ used: 25 }],
    });
  });

  it('asks by default for what has neither expired nor been reversed', async () => {
    const { owner, promotion } = await promotionAndTopUp();
    await t.credits.reverse(owner, promotion.id, { amount: 1 });
    await t.credits.deduct(owner, 3);
    t.clock.set(FEBRUARY);
    const error = await t.credits
      .reverse(owner, promotion.id, { amount: 4, ifShort: 'debt' })
      .catch((it: unknown) => it);
    expect(error).toBeInstanceOf(ReversalExceededException);
    expect(error).toMatchObject({ reversible: 3, status: 409 });
    expect(await t.credits.reverse(owner, promotion.id, { ifShort: 'debt' })).toMatchObject({
      amount: 3,
      runningBalance: 47,
    });
    await expect(t.credits.reverse(owner, promotion.id)).rejects.toMatchObject({ reversible: 0 });
  });

  it('never takes more in racing parts than the entry brought', async () => {
    const { owner, topUp } = await promotionAndTopUp();
    const calls = times(6, () =>
      t.credits.reverse(owner, topUp.id, { amount: 20, ifShort: 'debt' }),
    );
    expect(await tally(calls)).toEqual({ ok: 2, ReversalExceededException: 4 });
  });

  it('does not take a repeated key for another reversal', async () => {
    const { owner, promotion, topUp } = await promotionAndTopUp();
    const first = await t.credits.reverse(owner, topUp.id, { idempotencyKey: 'dp_1' });
    expect(await t.credits.reverse(owner, topUp.transactionId, { idempotencyKey: 'dp_1' })).toEqual(
      first,
    );
    await expect(
      t.credits.reverse(owner, promotion.id, { idempotencyKey: 'dp_1' }),
    ).rejects.toThrow(IdempotencyConflictException);
  });

  it('refuses what is no add or received transfer of this wallet', async () => {
    const { owner, topUp } = await promotionAndTopUp();
    await t.credits.setAllowance(owner, { amount: 5, every: 'day' });
    const allowance = (await t.credits.history(owner))[0]!;
    const deduct = await t.credits.deduct(owner, 1);
    const sent = await t.credits.transfer(owner, newOwner(), 1);
    for (const id of [allowance.id, deduct.id, sent.transactionId]) {
      await expect(t.credits.reverse(owner, id)).rejects.toThrow(InvalidInputException);
    }
    const strangers = [
      () => t.credits.reverse(newOwner(), topUp.id),
      () => t.credits.wallet('points').reverse(owner, topUp.id),
      () => t.credits.reverse(owner, 'ch_1'),
    ];
    expect(await tally(strangers.map((call) => call()))).toEqual({
      [CreditNotFoundException.name]: 3,
    });
  });

  it('joins a transaction, and finds an add of that transaction', async () => {
    const { owner, topUp } = await promotionAndTopUp();
    await rolledBack(t.ledger, async (manager) => {
      const credits = t.credits.using(manager);
      await credits.reverse(owner, topUp.id);
      const added = await credits.add(owner, 5);
      expect(await credits.reverse(owner, added.id)).toMatchObject({ runningBalance: 10 });
    });
    expect(await t.credits.balance(owner)).toBe(60);
  });

  describe('of credit that is held or spent', () => {
    async function grantOf10With(use: 'hold' | 'deduct') {
      const owner = newOwner();
      const grant = await t.credits.add(owner, 10, { expiresAt: FEBRUARY });
      const { id } = await t.credits[use](owner, 6);
      return {
        owner,
        grant,
        giveBack: () => t.credits[use === 'hold' ? 'release' : 'refund'](owner, id),
      };
    }

    it('closes a grant, so what a refund gives back expires', async () => {
      const { owner, grant, giveBack } = await grantOf10With('deduct');
      expect(await t.credits.reverse(owner, grant.id, { ifShort: 'partial' })).toMatchObject({
        amount: 4,
      });
      await giveBack();
      expect((await t.credits.history(owner))[0]).toMatchObject({
        kind: 'expire',
        amount: 6,
        runningBalance: 0,
        targetId: grant.id,
      });
      await expect(t.credits.reverse(owner, grant.id)).rejects.toMatchObject({ reversible: 0 });
    });

    it("takes a grant's credit that is on hold under partial, as debt that the release repays", async () => {
      const { owner, grant, giveBack } = await grantOf10With('hold');
      expect(await t.credits.reverse(owner, grant.id, { ifShort: 'partial' })).toMatchObject({
        amount: 10,
        runningBalance: -6,
      });
      await giveBack();
      expect(await t.credits.summary(owner)).toMatchObject({ balance: 0, grants: [] });
      await expect(t.credits.reverse(owner, grant.id)).rejects.toMatchObject({ reversible: 0 });
    });

    it.each(['hold', 'deduct'] as const)(
      'makes plain what a %s gives back after debt has charged for it',
      async (use) => {
        const { owner, grant, giveBack } = await grantOf10With(use);
        await t.credits.add(owner, 20);
        await t.credits.reverse(owner, grant.id, { ifShort: 'debt' });
        await giveBack();
        expect(await t.credits.summary(owner)).toMatchObject({ balance: 20, grants: [] });
      },
    );

    it('closes a grant against a hold that lapses too', async () => {
      const { owner, grant } = await grantOf10With('hold');
      await t.credits.reverse(owner, grant.id, { ifShort: 'partial' });
      expect(await t.credits.balanceAt(owner, day(1))).toBe(0);
    });

    it('leaves a grant open if only a part was asked for', async () => {
      const { owner, grant, giveBack } = await grantOf10With('hold');
      await t.credits.reverse(owner, grant.id, { amount: 4 });
      await giveBack();
      expect((await t.credits.summary(owner)).grants).toMatchObject([{ remaining: 6 }]);
    });

    it.each(['partial', 'debt'] as const)(
      'does not let a held promotion pay for a held top-up under %p',
      async (ifShort) => {
        const { owner, topUp } = await promotionAndTopUp();
        const hold = await t.credits.hold(owner, 60);
        await t.credits.reverse(owner, topUp.id, { ifShort });
        expect(await t.credits.release(owner, hold.id)).toMatchObject({ runningBalance: 10 });
        expect(await t.credits.balanceAt(owner, '2030-03-01')).toBe(0);
      },
    );

    it('takes plain credit that is on hold under partial, as debt that the release repays', async () => {
      const owner = newOwner();
      const topUp = await t.credits.add(owner, 50);
      await t.credits.deduct(owner, 5);
      const hold = await t.credits.hold(owner, 40);
      await expect(t.credits.reverse(owner, topUp.id, { amount: 45 })).rejects.toThrow(
        InsufficientCreditsException,
      );
      expect(await t.credits.reverse(owner, topUp.id, { ifShort: 'partial' })).toMatchObject({
        amount: 45,
        runningBalance: -40,
      });
      await t.credits.release(owner, hold.id);
      expect(await t.credits.balance(owner)).toBe(0);
    });
  });

  describe('of a transfer', () => {
    async function sent30() {
      const { owner: sender, promotion } = await promotionAndTopUp();
      const recipient = newOwner();
      const { transactionId } = await t.credits.transfer(sender, recipient, 30);
      return { sender, recipient, promotion, transactionId };
    }

    it('gives the credit back to its sender, with the expiries that it had', async () => {
      const { sender, recipient, promotion, transactionId } = await sent30();
      await heard(t);
      expect(await t.credits.reverse(recipient, transactionId)).toMatchObject({
        owner: recipient,
        counterparty: sender,
        amount: 30,
        runningBalance: 0,
      });
      expect(await heard(t)).toEqual(['CreditsReversed', 'CreditsAdded']);
      expect(await t.credits.summary(sender)).toMatchObject({
        balance: 60,
        grants: [{ remaining: 10, expiresAt: FEBRUARY, creditId: promotion.id }],
      });
    });

    it('tells it from a later one with the same expiry', async () => {
      const [{ sender, recipient, transactionId }, other] = [
        await sent30(),
        await promotionAndTopUp(),
      ];
      await t.credits.deduct(recipient, 9);
      await t.credits.transfer(other.owner, recipient, 10);
      expect(
        await t.credits.reverse(recipient, transactionId, { ifShort: 'partial' }),
      ).toMatchObject({ amount: 21, runningBalance: 10 });
      t.clock.set(FEBRUARY);
      expect(await t.credits.reverse(recipient, transactionId, { ifShort: 'debt' })).toMatchObject({
        amount: 9,
        counterparty: sender,
      });
    });

    it('does not bring back what has expired, at either end', async () => {
      const { sender, recipient, transactionId } = await sent30();
      await t.credits.deduct(recipient, 4);
      t.clock.set(FEBRUARY);
      expect(await t.credits.reverse(recipient, transactionId, { ifShort: 'debt' })).toMatchObject({
        amount: 24,
        runningBalance: -4,
      });
      expect((await statement(t.credits, sender)).slice(-2)).toEqual([
        'reverse 24 → 54',
        'expire 4 → 50',
      ]);
    });

    it('gives an allowance back its use, and goes on while both are frozen', async () => {
      const [sender, recipient] = [newOwner(), newOwner()];
      await t.credits.setAllowance(sender, { amount: 100, every: 'month' });
      const { transactionId } = await t.credits.transfer(sender, recipient, 30);
      for (const owner of [sender, recipient]) await t.credits.setControls(owner, { frozen: true });
      await t.credits.reverse(recipient, transactionId, { amount: 20 });
      expect((await t.credits.summary(sender)).allowances).toMatchObject([
        { used: 10, remaining: 90 },
      ]);
    });
  });
});
