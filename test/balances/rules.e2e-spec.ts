import { applyDecorators } from '@nestjs/common';
import {
  BalanceItemLimitException,
  BalanceItemValidationException,
  DuplicateBalanceItemException,
  LimitedBy,
  MissingRequiredBalanceItemException,
  Requires,
} from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { tally, times } from '../support/outcomes';
import { EvidenceFee, GatewayFee, Line, Payment, Refund } from '../support/payment-items';
import { newSale } from '../support/sale';
import { useLedger } from '../support/suite-ledger';

const fee = (fixed = 290) => new GatewayFee({ fixed });

describe.each(engines)('rules of balance items on $name', (engine) => {
  const t = useLedger(engine);

  describe('class-validator', () => {
    it.each([
      [new Payment(0), 'amount'],
      [new GatewayFee({ percentage: 101 }), 'percentage'],
      [new GatewayFee({}), 'fixed.*percentage'],
    ])('refuses bad item %# at insert, naming what fails', (item, properties) => {
      const balance = newSale(t.balances).open();
      expect(() => balance.insert(item)).toThrow(BalanceItemValidationException);
      expect(() => balance.insert(item)).toThrow(new RegExp(properties, 's'));
      expect(balance.items()).toEqual([]);
    });

    it('checks again at save an item that was changed after its insert', async () => {
      const payment = new Payment(5);
      const balance = newSale(t.balances).open().insert(payment);
      Object.assign(payment, { amount: 0 });
      await expect(balance.save()).rejects.toThrow(BalanceItemValidationException);
    });
  });

  describe('@Unique', () => {
    it('refuses a second item at insert, among those seen', async () => {
      const sale = newSale(t.balances);
      expect(() => sale.open().insert(fee(), fee())).toThrow(DuplicateBalanceItemException);
      await sale.save(fee());
      const loaded = await sale.load();
      expect(() => loaded.insert(fee(145))).toThrow(DuplicateBalanceItemException);
    });

    it('refuses a second item at save, against the database', async () => {
      const sale = newSale(t.balances);
      const loadedEarly = await sale.open().get();
      await sale.save(fee());
      await expect(sale.save(fee(145))).rejects.toThrow(DuplicateBalanceItemException);
      await expect(loadedEarly.insert(fee()).save()).rejects.toThrow(DuplicateBalanceItemException);
    });

    it('allows one for each reference', async () => {
      const sale = newSale(t.balances);
      await sale.save(fee());
      await sale.open().reference(newOwner('order')).insert(fee(145)).save();
      expect(await sale.total()).toBe(-435);
    });

    it.each([
      ['one currency', ['USD', 'USD']],
      ['two currencies', ['USD', 'EUR']],
    ])('lets one of two open batches win, in %s', async (_, currencies) => {
      for (const inTransaction of [false, true]) {
        const sale = newSale(t.balances);
        const save = (currency: string, balances = t.balances) =>
          sale.bare(balances).currency(currency).insert(fee()).save();
        const saves = currencies.map((currency) =>
          inTransaction
            ? t.ledger.transaction((manager) => save(currency, t.balances.using(manager)))
            : save(currency),
        );
        const { ok, ...refusals } = await tally(saves);
        expect(ok).toBe(1);
        expect(Object.keys(refusals)).toEqual([
          expect.stringMatching(/^(DuplicateBalanceItem|CurrencyMismatch)Exception$/),
        ]);
        expect((await sale.load()).items()).toHaveLength(1);
      }
    });

    it('is inherited', async () => {
      class LateFee extends EvidenceFee {}
      const sale = newSale(t.balances);
      await sale.save(new LateFee());
      await expect(sale.save(new LateFee())).rejects.toThrow(DuplicateBalanceItemException);
    });
  });

  describe('@Requires', () => {
    @Requires(Payment)
    @Requires(GatewayFee)
    class Payout extends Line {}

    @Requires(EvidenceFee)
    class DisputedPayout extends Payout {}

    it('is checked at save, and at insert once the saved items are loaded', async () => {
      const sale = newSale(t.balances);
      const [unloaded, loaded] = [sale.open().insert(new Refund(1)), await sale.open().get()];
      await expect(unloaded.save()).rejects.toThrow(MissingRequiredBalanceItemException);
      expect(() => loaded.insert(new Refund(1))).toThrow(MissingRequiredBalanceItemException);
      await sale.save(new Payment(5));
      expect((await unloaded.save()).unsaved()).toEqual([]);
    });

    it.each([0, 1, 2])('repeats and is inherited: requirement %i is needed', async (index) => {
      const sale = newSale(t.balances);
      const needed = [new Payment(5), fee(), new EvidenceFee()];
      const [missing] = needed.splice(index, 1);
      await sale.save(...needed);
      await expect(sale.save(new DisputedPayout(1))).rejects.toThrow(
        MissingRequiredBalanceItemException,
      );
      await sale.save(missing!, new DisputedPayout(1));
    });

    it('does not pass from a subclass to its parent', async () => {
      const saved = await newSale(t.balances).save(new Payment(5), fee(), new Payout(1));
      expect(saved.has(Payout)).toBe(true);
    });
  });

  describe('@LimitedBy', () => {
    it('can be the callback of map', async () => {
      @applyDecorators(...[Payment].map(LimitedBy))
      class Rebate extends Line {}
      const sale = newSale(t.balances);
      await sale.save(new Payment(60), new Rebate(60));
      await expect(sale.save(new Rebate(1))).rejects.toThrow(BalanceItemLimitException);
    });

    it('keeps the sum of refunds within the sum of payments', async () => {
      const sale = newSale(t.balances);
      await sale.save(new Payment(60), new Payment(40), new Refund(70));
      await expect(sale.save(new Refund(20), new Refund(11))).rejects.toThrow(
        BalanceItemLimitException,
      );
      await sale.save(new Refund(30));
      expect(await sale.total()).toBe(0);
    });

    it('holds against parallel batches', async () => {
      const sale = newSale(t.balances);
      await sale.save(new Payment(100));
      const outcomes = await tally(times(10, () => sale.save(new Refund(30))));
      expect(outcomes).toEqual({ ok: 3, BalanceItemLimitException: 7 });
    });

    it('compares converted amounts', async () => {
      const sale = newSale(t.balances);
      const euros = { currency: 'EUR', exchangeRate: 2 };
      await sale.save(new Payment(100));
      await expect(sale.save(new Refund(51, euros))).rejects.toThrow(BalanceItemLimitException);
      await sale.save(new Refund(50, euros));
    });
  });
});
