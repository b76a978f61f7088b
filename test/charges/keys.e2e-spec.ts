import * as fc from 'fast-check';
import {
  AlreadyChargedException,
  ChargeInProgressException,
  type ChargeOptions,
  IdempotencyConflictException,
  type Ref,
} from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { bootLedger, newOwner, type TestLedger } from '../support/ledger';
import { gate, outcomeOf, tally, times } from '../support/outcomes';
import { propertyRuns } from '../support/property-runs';
import { useVerifiedLedger } from '../support/suite-ledger';
import { deductsOf, start, walletOf } from './support';

const HOLD_MS = 15 * 60_000;

describe.each(engines)('the key of a charge on $name', (engine) => {
  let other: TestLedger;
  // Registered first, so that it closes while the database is still there.
  afterAll(() => other.close());
  const t = useVerifiedLedger(engine);
  beforeAll(async () => {
    other = await bootLedger(engine, { database: t.database, cashflow: { clock: t.clock.now } });
  });
  let user: Ref;
  let work: jest.Mock;
  beforeEach(async () => {
    work = jest.fn(() => 'done');
    await t.credits.add((user = newOwner()), 20);
  });

  const idempotencyKey = 'job-1';
  const wallet = () => walletOf(t.credits, user);
  const repeat = (options: ChargeOptions = { amount: 5 }) =>
    other.credits.charge(user, { ...options, idempotencyKey }, work);

  describe.each([
    [{ amount: 5 }, 5],
    [{ amount: 0 }, 0],
    [{ estimate: 9 }, 3],
    [{ estimate: 9 }, 0],
    [{ estimate: 0 }, 3],
  ])('with %j and a cost of %d', (price: ChargeOptions, cost) => {
    async function run(on = t) {
      const running = await start(on.credits, user, { ...price, idempotencyKey });
      if (price.estimate !== undefined) running.meter.add(cost);
      return running;
    }

    it('turns a repeat away during the run, and for good after its success', async () => {
      const first = await run();
      await expect(repeat(price)).rejects.toThrow(ChargeInProgressException);
      await first.succeed();
      const [last] = await t.credits.history(user);
      const refusal = { status: 409, code: 'ALREADY_CHARGED', creditId: last?.id };
      await expect(repeat(price)).rejects.toMatchObject(refusal);
      expect(await t.credits.findByKey(user, idempotencyKey)).toEqual(last);
      expect(last?.kind).toBe(cost > 0 ? 'deduct' : 'release');
      expect(work).not.toHaveBeenCalled();
      expect(await wallet()).toEqual({ balance: 20 - cost, held: 0 });
    });

    it('lets a repeat run after a failure, and pay for itself', async () => {
      await (await run()).fail();
      await (await run(other)).succeed();
      await expect(repeat()).rejects.toThrow(AlreadyChargedException);
      const runsPaid = price.estimate === undefined ? 1 : 2;
      expect(await wallet()).toEqual({ balance: 20 - runsPaid * cost, held: 0 });
    });

    it('makes each of two stalled runs and their repeat pay', async () => {
      const runs = [];
      for (const on of [t, other, t]) {
        t.clock.advance(HOLD_MS);
        runs.push(await run(on));
      }
      await runs[0]?.succeed();
      await expect(repeat()).rejects.toThrow(AlreadyChargedException);
      await Promise.all(runs.map((it) => it.succeed()));
      expect(await wallet()).toEqual({ balance: 20 - 3 * cost, held: 0 });
    });
  });

  it('lets one of many calls run when they race on two instances', async () => {
    for (let round = 0; round < 5; round++) {
      const options = { amount: 1, idempotencyKey: `race-${round}` };
      const calls = times(12, (n) => (n % 2 ? t : other).credits.charge(user, options, work));
      const { ok, ChargeInProgressException = 0, AlreadyChargedException = 0 } = await tally(calls);
      expect([ok, ChargeInProgressException + AlreadyChargedException]).toEqual([1, 11]);
    }
    expect(work).toHaveBeenCalledTimes(5);
    expect(await wallet()).toEqual({ balance: 15, held: 0 });
  });

  it('says that it is paid, before it looks at a freeze or the funds', async () => {
    await repeat({ amount: 20 });
    await t.ledger.freeze(user);
    await expect(repeat({ amount: 7 })).rejects.toThrow(AlreadyChargedException);
  });

  it('is not used up by a refusal, and belongs to one owner', async () => {
    expect(await outcomeOf(repeat({ amount: 21 }))).toBe('InsufficientCreditsException');
    await repeat();
    await t.credits.add((user = newOwner()), 5);
    await repeat();
    expect(work).toHaveBeenCalledTimes(2);
  });

  it('outlasts erasure and a refund', async () => {
    const first = await start(t.credits, user, { amount: 5, idempotencyKey });
    await t.ledger.erase(user);
    await expect(repeat()).rejects.toThrow(ChargeInProgressException);
    await first.succeed();
    await t.credits.refund(user, (await deductsOf(t.credits, user))[0]!.id);
    await t.ledger.erase(user);
    await expect(repeat()).rejects.toThrow(AlreadyChargedException);
  });

  it("is one of the application's keys", async () => {
    const { id } = await t.credits.deduct(user, 1, { idempotencyKey });
    await expect(repeat()).rejects.toMatchObject({ creditId: id });
    await t.credits.add((user = newOwner()), 20, { idempotencyKey });
    await expect(repeat()).rejects.toThrow(IdempotencyConflictException);
    expect(work).not.toHaveBeenCalled();
  });

  // SQLite has one writer at a time.
  if (engine.dialect !== 'sqlite') {
    it('is seen from a transaction whose snapshot is older than the payment', async () => {
      await t.dataSource.transaction(async (manager) => {
        const joined = t.credits.using(manager);
        await joined.balance(user);
        await repeat();
        // The first instance learns of the latest head, so its guess is right.
        await t.credits.add(user, 1);
        const again = joined.charge(user, { amount: 5, idempotencyKey }, work);
        await expect(again).rejects.toThrow(AlreadyChargedException);
      });
      expect(work).toHaveBeenCalledTimes(1);
    });
  }

  it('holds among so many running charges that they need a checkpoint', async () => {
    const finish = gate();
    const charge = (on: TestLedger, n: number) =>
      on.credits.charge(user, { amount: 0.1, idempotencyKey: `${n}` }, () => finish.opened);
    const running = times(50, (n) => charge(t, n));
    await t.credits.add(user, 1);
    expect(await tally(times(50, (n) => charge(other, n)))).toEqual({
      ChargeInProgressException: 50,
    });
    expect((await t.ledger.verify()).problems).toEqual([]);
    finish.open();
    await Promise.all(running);
    expect(await wallet()).toEqual({ balance: 16, held: 0 });
  });

  it('has every success paid for, and starts no run after one, in any order of events', async () => {
    const step = fc.tuple(fc.constantFrom('start', 'start', 'succeed', 'fail', 'stall'), fc.nat(9));
    const property = fc.asyncProperty(fc.array(step, { minLength: 4 }), async (steps) => {
      await t.credits.add((user = newOwner()), 100);
      const running: (Awaited<ReturnType<typeof start>> & { use: number; price: number })[] = [];
      let [owed, isPaid] = [0, false];
      for (const [action, n] of steps) {
        if (action === 'stall') t.clock.advance(HOLD_MS);
        else if (action === 'start') {
          const [price, use] = n < 5 ? [n, 0] : [0, n - 5];
          const options = { idempotencyKey, ...(n < 5 ? { amount: price } : { estimate: n % 3 }) };
          const run = await start((n % 2 ? t : other).credits, user, options).catch((error) => {
            expect(error).toBeInstanceOf(
              isPaid ? AlreadyChargedException : ChargeInProgressException,
            );
          });
          if (!run) continue;
          expect(isPaid).toBe(false);
          if (use) run.meter.add(use);
          running.push({ ...run, use, price });
        } else {
          for (const run of running.splice(n % (running.length || 1), 1)) {
            await run[action]();
            owed += run.use + (action === 'succeed' ? run.price : 0);
            isPaid ||= action === 'succeed';
          }
        }
      }
      for (const run of running) owed += await run.fail().then(() => run.use);
      expect(await wallet()).toEqual({ balance: 100 - owed, held: 0 });
    });
    await fc.assert(property, propertyRuns(15));
  });
});
