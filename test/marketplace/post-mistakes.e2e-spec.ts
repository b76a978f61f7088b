import { InvalidInputException, type PostSteps, type Step } from 'nestjs-cashflow';
import { sqlite } from '../support/engines';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { Payment } from '../support/payment-items';
import { newSale } from '../support/sale';
import { countRows, useLedger, withLedger } from '../support/suite-ledger';

describe('mistakes in a post', () => {
  const t = useLedger(sqlite);
  const user = newOwner();
  const batch = () => newSale(t.balances).open().insert(new Payment(5));
  const post = (callback: unknown, ...rest: unknown[]) =>
    (t.ledger.post as (...args: unknown[]) => Promise<unknown>)(callback, ...rest);

  const MISTAKES: [string, RegExp, (steps: PostSteps) => unknown][] = [
    [
      'an async callback',
      /must not be async/,
      ({ credits }) => Promise.resolve([credits.add(user, 1)]),
    ],
    [
      'a callback that awaits first',
      /must not be async/,
      async ({ credits }) => [credits.add(user, await Promise.resolve(1))],
    ],
    [
      'an async callback that would write by itself',
      /must not be async/,
      async () => [await t.credits.add(user, await Promise.resolve(1))],
    ],
    ['an empty list', /one step or more.*not an empty list/, () => []],
    ['no list', /one step or more.*not undefined/, ({ credits }) => void credits.add(user, 1)],
    ['a step without a list', /not a step by itself/, ({ credits }) => credits.add(user, 1)],
    [
      "a service's promise",
      /a promise at index 1.*callback's own credits/,
      ({ credits }) => [credits.add(user, 1), t.credits.add(user, 1)],
    ],
    [
      'batch.save()',
      /a promise at index 0.*not with a service or batch.save/,
      () => [batch().save()],
    ],
    [
      'a saved batch',
      /takes a batch.*not a promise/,
      ({ save }) => [save(batch().save() as never)],
    ],
    ['a batch without save()', /at index 0, in place of a step/, () => [batch()]],
    ['a gap', /false at index 1/, ({ credits }) => [credits.add(user, 1), false]],
    [
      'a step used twice',
      /index 1 is used twice/,
      ({ credits }) => Array(2).fill(credits.add(user, 1)) as Step[],
    ],
    [
      'a step that is left out',
      /did not return/,
      ({ credits }) => [credits.deduct(user, 1), credits.add(user, 1)].slice(1),
    ],
    [
      '1,001 steps',
      /limit of 1,000 steps/,
      ({ credits }) => times(1001, () => credits.add(user, 1)),
    ],
    [
      '1,000 steps of a longer post',
      /limit of 1,000 steps/,
      ({ credits }) =>
        times(1001, () => {
          try {
            return [credits.add(user, 1)];
          } catch {
            return [];
          }
        }).flat(),
    ],
    ['a vast list of gaps', /limit of 1,000 steps/, () => new Array<Step>(2 ** 32 - 1)],
    [
      'a key on a step',
      /index 1: A step has no idempotency key/,
      ({ credits }) => [credits.add(user, 1), credits.add(user, 1, { idempotencyKey: 'k' })],
    ],
    ['a key on a batch', /Give the key to post/, ({ save }) => [save(batch().idempotencyKey('k'))]],
  ];

  it.each(MISTAKES)('refuses %s, and writes nothing', async (_name, message, callback) => {
    const error = await post(callback).catch((it: Error) => it);
    expect(error).toBeInstanceOf(InvalidInputException);
    expect((error as Error).message).toMatch(message);
    await t.credits.deduct(user, 1).catch(() => undefined);
    expect(await countRows(t)).toBe(0);
  });

  it('stops a post of 200,000 steps at the limit, and leaves its batches unsaved', async () => {
    const first = batch();
    const toJSON = jest.fn(() => ({}));
    const steps = ({ credits, save }: PostSteps) => [
      save(first),
      ...times(200_000, () => credits.add(user, 1, { metadata: { toJSON } })),
    ];
    await expect(post(steps)).rejects.toThrow(/limit of 1,000 steps/);
    expect(toJSON.mock.calls.length).toBe(999);
    expect(first.insert(new Payment(1)).unsaved()).toHaveLength(2);
  });

  it('refuses what is no callback, a misspelt detail and an argument too many', async () => {
    const steps = ({ credits }: PostSteps) => [credits.add(user, 1)];
    await expect(post([])).rejects.toThrow(/takes a function/);
    await expect(post(steps, { idempotency_key: 'k' })).rejects.toThrow(/not a detail/);
    await expect(post(steps, 'Order', {})).rejects.toThrow(/an argument too many/);
    await expect(
      post(({ credits }: PostSteps) => [credits.wallet(undefined as never)]),
    ).rejects.toThrow(/no wallet undefined/);
    expect(() => t.ledger.using(undefined as never)).toThrow(/needs an EntityManager/);
  });

  it('opens its batches again when the callback throws, or saves one twice', async () => {
    const one = batch();
    const broken = ({ save }: PostSteps) => [save(one), JSON.parse('{') as Step];
    await expect(post(broken)).rejects.toThrow(/JSON/);
    await expect(t.ledger.post(({ save }) => [save(one), save(one)])).rejects.toMatchObject({
      code: 'BATCH_ALREADY_SAVED',
      step: 1,
    });
    expect((await one.save()).net()).toBe(5);
  });

  it('refuses a step of an earlier post, and one made after the callback', async () => {
    let kept!: [Step, PostSteps];
    await t.ledger.post((steps) => [(kept = [steps.credits.add(user, 1), steps])[0]]);
    await expect(t.ledger.post(() => [kept[0]])).rejects.toThrow(/used twice/);
    expect(() => kept[1].credits.add(user, 1)).toThrow(/has ended/);
    expect(await t.credits.balance(user)).toBe(1);
  });

  it('refuses a batch of another transaction or ledger', async () => {
    await t.ledger.transaction(async (manager) => {
      const joined = newSale(t.balances.using(manager)).open().insert(new Payment(5));
      await expect(t.ledger.post(({ save }) => [save(joined)])).rejects.toThrow(/ledger.using/);
    });
    await withLedger(sqlite, {}, ({ ledger }) =>
      expect(ledger.post(({ save }) => [save(batch())])).rejects.toThrow(
        /another transaction or ledger/,
      ),
    );
  });
});
