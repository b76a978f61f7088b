import {
  IdempotencyConflictException,
  type Owner,
  type PostSteps,
  type Step,
  wasReplayed,
} from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { outcomeOf, tally, times } from '../support/outcomes';
import { GatewayFee, Payment } from '../support/payment-items';
import { newSale } from '../support/sale';
import { countRows, day, heard, useVerifiedLedger } from '../support/suite-ledger';
import { signed } from './support';

const KEY = { idempotencyKey: 'key' };

describe.each(engines)("a post's idempotency key on $name", (engine) => {
  const t = useVerifiedLedger(engine, { cashflow: { credits: { wallets: { points: {} } } } });

  it('returns the first results, and writes nothing', async () => {
    const [user, other, sale] = [newOwner(), newOwner(), newSale(t.balances)];
    await t.credits.add(user, 30);
    const buy = () =>
      t.ledger.post(
        ({ credits, save }) => [
          credits.deduct(user, 20),
          credits.transfer(user, other, 10),
          save(sale.open().insert(new Payment(100), new GatewayFee({ percentage: 3 }))),
        ],
        KEY,
      );
    const first = await buy();
    const rows = await countRows(t);
    await heard(t);
    t.clock.set(day(1));

    const again = await buy();
    expect(again.slice(0, 2)).toEqual(first.slice(0, 2));
    expect([again[2].batchId(), again[2].net()]).toEqual([first[2].batchId(), 97]);
    expect([first, ...first].map(wasReplayed)).toEqual([false, false, false, false]);
    expect([again, ...again].map(wasReplayed)).toEqual([true, true, true, true]);
    expect([await countRows(t), await heard(t)]).toEqual([rows, []]);
  });

  it('gets a repeat past the unique items that a loaded batch has seen', async () => {
    const sale = newSale(t.balances);
    const fee = () => new GatewayFee({ fixed: 3 });
    const inside = async () => {
      const batch = await sale.open().get();
      return t.ledger.post(({ save }) => [save(batch.insert(fee()))], KEY);
    };
    await inside();
    expect(wasReplayed(await inside())).toBe(true);

    const before = (await sale.load()).idempotencyKey(KEY.idempotencyKey).insert(fee());
    expect(wasReplayed(await t.ledger.post(({ save }) => [save(before)], KEY))).toBe(true);
    const loaded = await sale.load();
    await expect(t.ledger.post(({ save }) => [save(loaded.insert(fee()))])).rejects.toThrow(
      /is unique/,
    );
    expect(await sale.total()).toBe(-3);
  });

  it('stores one of many at once', async () => {
    const [a, b] = [newOwner(), newOwner()];
    const all = await Promise.all(
      times(10, () => t.ledger.post(({ credits }) => [credits.add(a, 1), credits.add(b, 2)], KEY)),
    );
    expect(new Set(all.map(([, second]) => second.id)).size).toBe(1);
    expect(await t.credits.balances([a, b])).toEqual([1, 2]);
  });

  it('refuses any other post under the key', async () => {
    const [a, b, c] = [newOwner(), newOwner(), newOwner()];
    const post = (rest: (steps: PostSteps) => ReturnType<PostSteps['credits']['add']>[]) =>
      outcomeOf(t.ledger.post((steps) => [steps.credits.add(a, 1), ...rest(steps)], KEY));
    await post(({ credits }) => [credits.add(b, 2)]);

    const outcomes = await Promise.all([
      post(() => []),
      post(({ credits }) => [credits.add(b, 3)]),
      post(({ credits }) => [credits.add(c, 2)]),
      post(({ credits }) => [credits.deduct(b, 2)]),
      post(({ credits }) => [credits.wallet('points').add(b, 2)]),
      post(({ credits }) => [credits.add(b, 2), credits.add(b, 2)]),
    ]);
    expect(new Set(outcomes)).toEqual(new Set(['IdempotencyConflictException']));
    expect(await t.credits.balances([a, b, c])).toEqual([1, 2, 0]);
  });

  it("belongs to the first step's owner and wallet, where a single call shares it", async () => {
    const [a, b] = [newOwner(), newOwner()];
    await t.ledger.post(({ credits }) => [credits.add(a, 1), credits.add(b, 1)], KEY);
    await expect(t.credits.add(a, 1, KEY)).rejects.toThrow(IdempotencyConflictException);
    await t.credits.wallet('points').add(a, 1, KEY);
    await t.credits.add(b, 1, KEY);
    await expect(t.ledger.post(({ credits }) => [credits.add(b, 1)], KEY)).rejects.toThrow(
      IdempotencyConflictException,
    );
    expect(await t.credits.balances([a, b])).toEqual([1, 2]);
  });

  type Steps = (steps: PostSteps, a: Owner, b: Owner, c: Owner) => Step[];
  const batch = (owner: Owner, counter?: Owner) =>
    t.balances.for(owner).currency('USD').insert(signed(1, counter));

  async function outcomesOf(...posts: Steps[]) {
    const [a, b, c] = [newOwner(), newOwner(), newOwner()];
    for (const owner of [a, b, c]) await t.credits.add(owner, 10);
    const outcomes = [];
    for (const post of posts) {
      const done = t.ledger.post((steps) => post(steps, a, b, c), KEY);
      outcomes.push(await done.then(wasReplayed, (error: Error) => error.constructor.name));
    }
    return outcomes;
  }

  it('does not book two refunds again in the other order', async () => {
    const [a, b] = [newOwner(), newOwner()];
    const spend = async (owner: Owner) => {
      await t.credits.add(owner, 10);
      return [owner, (await t.credits.deduct(owner, 10)).id] as const;
    };
    const spent = [await spend(a), await spend(b)];
    const refund = (order: typeof spent) =>
      t.ledger.post(({ credits }) => order.map((it) => credits.refund(...it, { amount: 3 })), KEY);
    await refund(spent);
    await expect(refund(spent.toReversed())).rejects.toThrow(IdempotencyConflictException);
    expect(await t.credits.balances([a, b])).toEqual([3, 3]);
  });

  it.each<[string, Steps]>([
    ['three owners', ({ credits }, ...owners) => owners.map((it) => credits.add(it, 1))],
    [
      'the wallets and items of one owner',
      ({ credits, save }, a) => [
        credits.add(a, 1),
        credits.wallet('points').add(a, 1),
        save(batch(a)),
      ],
    ],
    [
      'a recipient and a counter-account',
      ({ credits, save }, a, b, c) => [save(batch(a, c)), credits.transfer(b, c, 1)],
    ],
    [
      'steps that change nothing',
      ({ credits }, a, b, c) => [
        credits.cancelAllowance(a),
        credits.add(b, 1),
        credits.setControls(c, { frozen: false }),
      ],
    ],
  ])('books no other order of %s', async (_, post) => {
    const rotated: Steps = (...args) => post(...args).map((_, n, all) => all.at(n - 1)!);
    const reversed: Steps = (...args) => post(...args).reverse();
    const conflict = IdempotencyConflictException.name;
    expect(await outcomesOf(post, rotated, reversed, post)).toEqual([
      false,
      conflict,
      conflict,
      true,
    ]);
  });

  it('is refused to any other post on the same owners, in whichever wallets', async () => {
    const outcomes = await outcomesOf(
      ({ credits }, a, b) => [a, b].map((it) => credits.wallet('points').add(it, 1)),
      ({ credits }, a, b) => [credits.transfer(b, a, 1)],
      ({ save }, a, b) => [save(batch(b, a))],
    );
    expect(outcomes).toEqual([false, ...times(2, () => IdempotencyConflictException.name)]);
  });

  it('is shared by posts with other first owners and other sets of owners', async () => {
    const posts: Steps[] = [
      ({ credits }, a, b, c) => [credits.add(a, 1), credits.transfer(b, c, 1)],
      ({ credits }, a, b) => [credits.add(b, 1), credits.add(a, 1)],
      ({ save }, a, _b, c) => [save(batch(c, a))],
      ({ credits }, _a, b, c) => [credits.add(c, 1), credits.add(b, 1)],
    ];
    const each = (isReplay: boolean) => posts.map(() => isReplay);
    expect(await outcomesOf(...posts, ...posts)).toEqual([...each(false), ...each(true)]);
  });

  it('books one of two orders in a shared commit, and in one transaction', async () => {
    const both = (ledger: Pick<typeof t.ledger, 'post'>, owners = [newOwner(), newOwner()]) =>
      tally(
        [owners, owners.toReversed()].map((order) =>
          ledger.post(({ credits }) => order.map((it) => credits.add(it, 1)), KEY),
        ),
      );
    const once = { ok: 1, IdempotencyConflictException: 1 };
    expect(await both(t.ledger)).toEqual(once);
    expect(await t.ledger.transaction((manager) => both(t.ledger.using(manager)))).toEqual(once);
  });

  it('is kept by steps that change nothing, whose replay undoes nothing', async () => {
    const [a, b] = [newOwner(), newOwner()];
    const post = () =>
      t.ledger.post(
        ({ credits }) => [
          credits.setControls(a, { frozen: false }),
          credits.cancelAllowance(b),
          credits.add(b, 1),
        ],
        KEY,
      );
    const first = await post();
    await t.credits.setControls(a, { frozen: true });
    await t.credits.setAllowance(b, { amount: 10, every: 'day' });

    expect(await post()).toEqual(first);
    expect((await t.credits.summary(a)).controls.frozen).toBe(true);
    expect(await t.credits.summary(b)).toMatchObject({
      balance: 11,
      allowances: [{ endsAt: null }],
    });
  });

  it('stays free after a refusal', async () => {
    const [a, b] = [newOwner(), newOwner()];
    const post = () =>
      t.ledger.post(({ credits }) => [credits.add(a, 1), credits.deduct(b, 1)], KEY);
    expect(await outcomeOf(post())).toBe('InsufficientCreditsException');
    await t.credits.add(b, 1);
    expect(wasReplayed(await post())).toBe(false);
  });
});
