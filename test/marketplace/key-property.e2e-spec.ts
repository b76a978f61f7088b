import fc from 'fast-check';
import { IdempotencyConflictException, type Owner, wasReplayed } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner, type TestLedger } from '../support/ledger';
import { times } from '../support/outcomes';
import { propertyRuns } from '../support/property-runs';
import { useLedger, withLedger } from '../support/suite-ledger';
import { signed } from './support';

const OWNERS = 3;
const FUNDS = 1000;
const cashflow = { credits: { wallets: { points: {} } } };

type ValueOf<Values> = Values extends fc.Arbitrary<infer It> ? It : never;

const write = fc
  .record({
    place: fc.constantFrom('default', 'points', 'items'),
    owner: fc.nat(OWNERS - 1),
    /** Who gets what the owner gives. Without one, the owner gains it. */
    to: fc.option(fc.nat(OWNERS - 1), { freq: 2 }),
    amount: fc.integer({ min: 1, max: 2 }),
  })
  .filter(({ owner, to }) => owner !== to);
type Write = ValueOf<typeof write>;

/** Some tries of one request, which run at once and may each list its steps in another order. */
const request = fc.array(write, { minLength: 1, maxLength: 3 }).chain((writes) =>
  fc.record({
    key: fc.constantFrom('a', 'b'),
    isPost: writes.length > 1 ? fc.constant(true) : fc.boolean(),
    tries: fc.array(
      fc.record({
        order: fc.shuffledSubarray(writes, { minLength: writes.length }),
        way: fc.constantFrom('here', 'there', 'joined'),
      }),
      { minLength: 1, maxLength: 3 },
    ),
  }),
);
const story = fc
  .array(request, { minLength: 1, maxLength: 4 })
  .chain((all) => fc.shuffledSubarray([...all, ...all], { minLength: all.length }));

type Services = Pick<TestLedger, 'credits' | 'balances'> & {
  ledger: Pick<TestLedger['ledger'], 'post'>;
};

function send(on: Services, owners: Owner[], writes: Write[], key: string, isPost: boolean) {
  const details = { idempotencyKey: key };
  const batchOf = ({ owner, to, amount }: Write) =>
    on.balances
      .for(owners[owner]!)
      .currency('USD')
      .insert(to === null ? signed(amount) : signed(-amount, owners[to]));
  if (isPost) {
    return on.ledger.post(
      ({ credits, save }) =>
        writes.map((it) => {
          if (it.place === 'items') return save(batchOf(it));
          const [wallet, owner] = [credits.wallet(it.place), owners[it.owner]!];
          return it.to === null
            ? wallet.add(owner, it.amount)
            : wallet.transfer(owner, owners[it.to]!, it.amount);
        }),
      details,
    );
  }
  const [it] = writes as [Write];
  if (it.place === 'items') return batchOf(it).idempotencyKey(key).save();
  const [wallet, owner] = [on.credits.wallet(it.place), owners[it.owner]!];
  return it.to === null
    ? wallet.add(owner, it.amount, details)
    : wallet.transfer(owner, owners[it.to]!, it.amount, details);
}

/** What a request uses up: its key on its first account and, for a post, on its set of owners. */
function claimsOf(writes: Write[], key: string, isPost: boolean) {
  const owners = new Set(writes.flatMap(({ owner, to }) => [owner, to ?? owner]));
  const first = `${key} on ${writes[0]!.place} of ${writes[0]!.owner}`;
  return isPost ? [first, `${key} among ${[...owners].sort().join()}`] : [first];
}

describe.each(engines)('random requests under keys on $name', (engine) => {
  const t = useLedger(engine, { cashflow });

  async function run(there: Services, requests: ValueOf<typeof story>) {
    const owners = times(OWNERS, () => newOwner());
    const wallets = [t.credits, t.credits.wallet('points')];
    await Promise.all(wallets.flatMap((it) => owners.map((owner) => it.add(owner, FUNDS))));
    const expected: Record<string, number[]> = {
      default: owners.map(() => FUNDS),
      points: owners.map(() => FUNDS),
      items: owners.map(() => 0),
    };
    const claimed: string[] = [];

    for (const { key, isPost, tries } of requests) {
      const outcomes = tries.map(async ({ order, way }) => {
        const on = (services: Services): Promise<object> =>
          send(services, owners, order, key, isPost);
        const sent =
          way === 'joined'
            ? t.ledger.transaction((manager) =>
                on({
                  ledger: t.ledger.using(manager),
                  credits: t.credits.using(manager),
                  balances: t.balances.using(manager),
                }),
              )
            : on(way === 'here' ? t : there);
        const isBooked = await sent.then(
          (result) => !wasReplayed(result),
          (error: unknown) => {
            if (error instanceof IdempotencyConflictException) return false;
            throw error;
          },
        );
        if (!isBooked) return;
        claimed.push(...claimsOf(order, key, isPost));
        for (const { place, owner, to, amount } of order) {
          expected[place]![to ?? owner]! += amount;
          if (to !== null) expected[place]![owner]! -= amount;
        }
      });
      await Promise.all(outcomes);
      expect(claimed).toEqual([...new Set(claimed)]);
      // Nothing is turned away under a key that is free for it.
      for (const { order } of tries) {
        expect(claimsOf(order, key, isPost).filter((it) => claimed.includes(it))).not.toEqual([]);
      }
    }
    expect({
      default: await wallets[0]!.balances(owners),
      points: await wallets[1]!.balances(owners),
      items: await Promise.all(owners.map((owner) => t.balances.total(owner, 'USD'))),
    }).toEqual(expected);
  }

  it('never book twice', async () => {
    const check = (there: Services) =>
      fc.assert(
        fc.asyncProperty(story, (requests) => run(there, requests)),
        propertyRuns(25),
      );
    // Two instances in one process would block each other on SQLite's file.
    if (engine.dialect === 'sqlite') await check(t);
    else await withLedger(engine, { database: t.database, cashflow }, check);
    expect((await t.ledger.verify()).problems).toEqual([]);
  });
});
