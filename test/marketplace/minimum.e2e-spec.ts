import { InsufficientFundsException, InvalidAmountException, wasReplayed } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { tally, times, type Transactor } from '../support/outcomes';
import { day, useVerifiedLedger } from '../support/suite-ledger';
import { sellerOn, signed } from './support';

describe.each(engines)('minimumBalance on $name', (engine) => {
  const t = useVerifiedLedger(engine);

  it('refuses a payout of more than is available in its currency', async () => {
    const { move, payout, figures } = sellerOn(t.balances);
    await move(100);
    await move(900, { until: day(7) });
    await move(5000, { currency: 'EUR' });

    const error = (await payout(101).catch((it: unknown) => it)) as InsufficientFundsException;
    expect(error).toBeInstanceOf(InsufficientFundsException);
    expect(error.getResponse()).toMatchObject({
      statusCode: 402,
      code: 'INSUFFICIENT_FUNDS',
      requested: 101,
      available: 100,
    });
    await payout(100);
    t.clock.set(day(7));
    await payout(900);
    expect(await figures()).toEqual([0, 0, 0]);
  });

  it('keeps a reserve, or allows a debt', async () => {
    const { move, payout, figures } = sellerOn(t.balances);
    await move(100);
    await expect(payout(80, 25)).rejects.toMatchObject({ requested: 80, available: 75 });
    await expect(payout(151, -50)).rejects.toMatchObject({ requested: 151, available: 150 });
    await payout(150, -50);
    await expect(payout(1)).rejects.toMatchObject({ requested: 1, available: 0 });
    expect(await figures()).toEqual([-50, 0, -50]);
  });

  it('judges the batch whole, and counts a pending debit at once', async () => {
    const { seller, figures } = sellerOn(t.balances);
    const batch = () => t.balances.for(seller).currency('USD').minimumBalance(0);
    await batch().insert(signed(-10), signed(15)).save();
    await expect(batch().availableAt(day(7)).insert(signed(-6)).save()).rejects.toThrow(
      InsufficientFundsException,
    );
    expect(await figures()).toEqual([5, 0, 5]);
  });

  it('lets a key repeat a payout that has emptied the account', async () => {
    const { seller, move } = sellerOn(t.balances);
    const batch = t.balances.for(seller).currency('USD').minimumBalance(0).idempotencyKey('k');
    await expect(batch.insert(signed(-9)).save()).rejects.toThrow(InsufficientFundsException);
    await move(9);
    await batch.save();
    const again = batch.fresh().idempotencyKey('k').insert(signed(-9));
    expect(wasReplayed(await again.save())).toBe(true);
    await expect(batch.fresh().insert(signed(-9)).save()).rejects.toThrow(
      InsufficientFundsException,
    );
  });

  it('holds among racing payouts, in transactions and outside', async () => {
    const { seller, move, payout, figures } = sellerOn(t.balances);
    await move(10_000);
    await move(50_000, { until: day(7) });
    const transactor: Transactor = engine.name === 'sqlite' ? t.ledger : t.dataSource;
    const joined = () =>
      transactor.transaction(async (manager) => {
        const own = sellerOn(t.balances.using(manager), seller);
        // Takes the snapshot before the others have committed.
        await own.figures();
        await own.payout(900);
      });
    const outcomes = await tally(times(24, (n) => (n % 4 ? joined() : payout(900))));
    expect(outcomes).toEqual({ ok: 11, InsufficientFundsException: 13 });
    expect(await figures()).toEqual([50_100, 50_000, 100]);
  });

  it('takes only whole minor units', () => {
    const batch = t.balances.for(sellerOn(t.balances).seller);
    for (const bad of [0.5, NaN, undefined, null, '']) {
      expect(() => batch.minimumBalance(bad as never)).toThrow(InvalidAmountException);
    }
  });
});
