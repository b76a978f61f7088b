import { AsyncLocalStorage } from 'node:async_hooks';
import { IsPositive, ValidateBy, ValidateNested } from 'class-validator';
import {
  BalanceItem,
  BalanceItemValidationException,
  InvalidInputException,
} from 'nestjs-cashflow';
import { twoEngines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { rolledBack } from '../support/outcomes';
import { useLedger } from '../support/suite-ledger';

const Passes = (answer: () => boolean) =>
  ValidateBy({ name: 'later', validator: { validate: () => Promise.resolve(answer()) } });

class Sale extends BalanceItem {
  readonly amount: number = 1000;
  readonly direction = 'credit';
}

class Tenth extends BalanceItem {
  readonly direction = 'debit';
  @IsPositive() get amount(): number {
    return this.balance.amountOf(Sale, 'saved') / 10;
  }
}

describe.each(twoEngines)("the code in users' items on $name", (engine) => {
  const t = useLedger(engine);
  const order = newOwner('order');
  const batch = (owner = newOwner()) => t.balances.for(owner).reference(order).currency('USD');

  class Card {
    @Passes(() => false) number = 1;
  }
  class Flat extends Sale {
    @Passes(() => false) code = 'x';
  }
  class Nested extends Sale {
    @ValidateNested() card: object = new Card();
  }
  class Derived extends Tenth {
    @Passes(() => false) code = 'x';
  }

  it.each([Flat, Nested, Derived])('refuses %p for its asynchronous rule', async (Item) => {
    const owner = newOwner();
    await batch(owner).insert(new Sale()).save();
    await expect(batch(owner).insert(new Item()).save()).rejects.toThrow(
      BalanceItemValidationException,
    );
    expect(await t.balances.total(owner, 'USD')).toBe(1000);
  });

  it('judges a derived amount against the saved items, loaded or not', async () => {
    const owner = newOwner();
    await expect(batch(owner).insert(new Tenth()).save()).rejects.toThrow(
      BalanceItemValidationException,
    );
    await batch(owner).insert(new Sale()).save();
    await batch(owner).insert(new Tenth()).save();
    expect(await t.balances.total(owner, 'USD')).toBe(900);
  });

  it('checks the key before an asynchronous rule', async () => {
    let couponIsFree = true;
    class Coupon extends Sale {
      @Passes(() => couponIsFree) code = 'x';
    }
    const owner = newOwner();
    const save = () => batch(owner).idempotencyKey('k').insert(new Coupon()).save();
    const first = await save();
    couponIsFree = false;
    expect((await save()).batchId()).toBe(first.batchId());
  });

  it("runs each getter in its own caller's async context", async () => {
    const tenantRate = new AsyncLocalStorage<number>();
    class TenantFee extends BalanceItem {
      readonly direction = 'credit';
      get amount() {
        return tenantRate.getStore()!;
      }
    }
    const owners = [newOwner(), newOwner()];
    await Promise.all(
      owners.map((it, i) => tenantRate.run(i + 1, () => batch(it).insert(new TenantFee()).save())),
    );
    expect(await Promise.all(owners.map((it) => t.balances.total(it, 'USD')))).toEqual([1, 2]);
  });

  it('lets metadata derive from other items, but not the counter-account', async () => {
    class Noted extends Tenth {
      override get metadata() {
        return { base: this.balance.amountOf(Sale) };
      }
    }
    class Routed extends Tenth {
      override get counterAccount() {
        return `fees:${this.balance.amountOf(Sale)}`;
      }
    }
    const owner = newOwner();
    await batch(owner).insert(new Sale()).save();
    await batch(owner).insert(new Noted()).save();
    expect((await t.balances.query(owner).where('key', 'Noted').first())?.metadata).toEqual({
      base: 1000,
    });
    await expect(batch(owner).insert(new Routed()).save()).rejects.toThrow(InvalidInputException);
  });

  it('derives afresh when an item is used again after a rollback', async () => {
    const [owner, fee] = [newOwner(), new Tenth()];
    await batch(owner).insert(new Sale()).save();
    await rolledBack(t.ledger, (manager) =>
      t.balances.using(manager).for(owner).reference(order).idempotencyKey('k').insert(fee).save(),
    );
    await batch(owner).insert(new Sale()).save();
    await batch(owner).idempotencyKey('k').insert(fee).save();
    expect(fee.amount).toBe(200);
  });
});
