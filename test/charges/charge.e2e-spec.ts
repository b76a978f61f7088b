import { setTimeout as sleep } from 'node:timers/promises';
import {
  AlreadyChargedException,
  type ChargeMeter,
  type ChargeOptions,
  InsufficientCreditsException,
  LedgerUnavailableException,
  LockTimeoutException,
  type Ref,
  SpendingLimitException,
  WalletFrozenException,
} from 'nestjs-cashflow';
import { CashflowRuntime } from '../../lib/module/cashflow.runtime';
import { twoEngines } from '../support/engines';
import { eventually } from '../support/eventually';
import { bootLedger, newOwner } from '../support/ledger';
import { rolledBack, tally, times } from '../support/outcomes';
import { qualified, statement, useVerifiedLedger, withLedger } from '../support/suite-ledger';
import { deductsOf, start, useLoggedErrors, walletOf } from './support';

const MINUTE = 60_000;

describe.each(twoEngines)('credits.charge on $name', (engine) => {
  const t = useVerifiedLedger(engine, {
    cashflow: { credits: { wallets: { images: { decimals: 0 } } } },
  });
  const logged = useLoggedErrors();
  let user: Ref;
  let work: jest.Mock;
  beforeEach(async () => {
    work = jest.fn(() => 'done');
    await t.credits.add((user = newOwner()), 20);
  });

  const wallet = () => walletOf(t.credits, user);
  const charge = (options: ChargeOptions) => t.credits.charge(user, options, work);
  const uses = (amount: number) =>
    work.mockImplementation((meter: ChargeMeter) => (meter.add(amount), 'done'));

  it.each([
    { amount: 5 },
    { amount: 5, idempotencyKey: 'Private' },
    { estimate: 0 },
    { estimate: 5, idempotencyKey: 'Private' },
  ])('stores no text for %j once its owner is closed and erased', async (options) => {
    const text = { description: 'Private', metadata: { note: 'Private' } };
    await t.credits.charge(user, { ...options, ...text }, async (meter) => {
      await t.ledger.close(user);
      await t.ledger.erase(user);
      if ('estimate' in options) meter.add(5, { more: 'Private' });
    });
    expect(await wallet()).toEqual({ balance: -5, held: 0 });
    expect(await t.ledger.erase(user)).toBe(0);
    if (options.idempotencyKey)
      await expect(charge(options)).rejects.toThrow(AlreadyChargedException);
  });

  describe('with an amount', () => {
    it('holds it during the work, pays, and resolves with the result', async () => {
      const actor = newOwner('member');
      const details = { actor, description: 'Render', metadata: { job: 7 } };
      work.mockImplementation(wallet);
      expect(await charge({ amount: 5, ...details })).toEqual({ balance: 15, held: 5 });
      expect(await wallet()).toEqual({ balance: 15, held: 0 });
      expect(await deductsOf(t.credits, user)).toMatchObject([{ amount: 5, ...details }]);
    });

    it('pays nothing if the work fails, and throws its error', async () => {
      const error = new Error('failed');
      work.mockImplementation(() => {
        throw error;
      });
      await expect(charge({ amount: 5 })).rejects.toBe(error);
      expect(await wallet()).toEqual({ balance: 20, held: 0 });
    });

    it('runs as often as the wallet allows, whatever ifShort says', async () => {
      const calls = times(6, () => charge({ amount: 5, ifShort: 'debt' }));
      expect(await tally(calls)).toEqual({ ok: 4, InsufficientCreditsException: 2 });
      expect(work).toHaveBeenCalledTimes(4);
    });

    it('writes nothing for a price of 0', async () => {
      expect(await charge({ amount: 0 })).toBe('done');
      expect(await statement(t.credits, user)).toEqual(['add 20 → 20']);
    });

    it('refuses use of the meter, which it would not charge', async () => {
      uses(9);
      await expect(charge({ amount: 5 })).rejects.toThrow(/give it an estimate/);
    });

    it.each([
      [undefined, -3],
      ['partial', 0],
    ] as const)('is paid after its credit has gone, with ifShort %s', async (ifShort, balance) => {
      const run = await start(t.credits, user, { amount: 5, ifShort });
      t.clock.advance(15 * MINUTE);
      await t.credits.deduct(user, 18);
      await t.ledger.freeze(user);
      expect(await run.succeed()).toBe('done');
      expect(await wallet()).toEqual({ balance, held: 0 });
    });

    it("withholds the result then with ifShort 'refuse'", async () => {
      const run = await start(t.credits, user, { amount: 5, ifShort: 'refuse' });
      t.clock.advance(15 * MINUTE);
      await t.credits.deduct(user, 18);
      await expect(run.succeed()).rejects.toThrow(InsufficientCreditsException);
    });

    it('is paid although its owner was closed meanwhile', async () => {
      const run = await start(t.credits, user, { amount: 5 });
      await t.ledger.close(user);
      await run.succeed();
      expect(await wallet()).toEqual({ balance: -5, held: 0 });
    });

    it('is paid if its hold is released while the payment waits for the lock', async () => {
      const run = await start(t.credits, user, { amount: 5 });
      jest.spyOn(t.credits, 'capture').mockImplementationOnce(async (owner, holdId) => {
        await t.credits.release(owner, holdId);
        throw new LockTimeoutException();
      });
      await run.succeed();
      expect(await wallet()).toEqual({ balance: 15, held: 0 });
    });

    it('is paid although the work has spoilt its metadata', async () => {
      const metadata: Record<string, unknown> = { job: 7 };
      work.mockImplementation(() => (metadata.self = metadata));
      await charge({ amount: 5, metadata });
      expect(await deductsOf(t.credits, user)).toMatchObject([{ metadata: { job: 7 } }]);
    });

    it('goes to the wallet of its service', async () => {
      const images = t.credits.wallet('images');
      await images.add(user, 3);
      await images.charge(user, { amount: 2 }, work);
      expect([await images.balance(user), await t.credits.balance(user)]).toEqual([1, 20]);
    });
  });

  describe('with an estimate', () => {
    it('pays the sum of the meter, rounded up once', async () => {
      const run = await start(t.credits, user, { estimate: 9.991, metadata: { a: 1 } });
      expect(await wallet()).toEqual({ balance: 10, held: 10 });
      run.meter.add(6.717, { b: 2 });
      run.meter.add('0.001');
      await run.succeed();
      expect(await wallet()).toEqual({ balance: 13.28, held: 0 });
      expect(await deductsOf(t.credits, user)).toMatchObject([{ metadata: { a: 1, b: 2 } }]);
    });

    it('pays it after a failure too, and then any late use', async () => {
      const run = await start(t.credits, user, { estimate: 10 });
      run.meter.add(3);
      await run.fail();
      expect(await wallet()).toEqual({ balance: 17, held: 0 });
      run.meter.add(1);
      await t.ledger.flush();
      expect(await wallet()).toEqual({ balance: 16, held: 0 });
    });

    it.each([
      [undefined, -10, 0],
      ['partial', 0, 0],
      ['refuse', 10, 1],
    ] as const)('settles too large a sum by ifShort %s', async (ifShort, balance, errors) => {
      uses(30);
      expect(await charge({ estimate: 10, ifShort })).toBe('done');
      expect(await wallet()).toEqual({ balance, held: 0 });
      expect(logged).toHaveLength(errors);
    });

    it.each([
      [undefined, 5],
      ['partial', 12],
      ['refuse', 15],
    ] as const)('settles a sum above a limit by ifShort %s', async (ifShort, balance) => {
      const actor = newOwner('member');
      await t.credits.setLimit(user, { amount: 8, every: 'day', actor: 'each' });
      uses(15);
      await charge({ estimate: 5, ifShort, actor });
      expect(await wallet()).toEqual({ balance, held: 0 });
    });

    describe.each([undefined, 'key'])('of 0, under the key %s', (idempotencyKey) => {
      it('needs funds, no freeze, and something left of each limit', async () => {
        const actor = newOwner('member');
        const free = () => charge({ estimate: 0, actor, idempotencyKey });
        await t.credits.setLimit(user, { amount: 2, every: 'day', actor });
        await t.credits.deduct(user, 2, { actor });
        await expect(free()).rejects.toThrow(SpendingLimitException);
        t.clock.advance(24 * 60 * MINUTE);
        await t.credits.deduct(user, 18);
        await expect(free()).rejects.toThrow(InsufficientCreditsException);
        await t.credits.add(user, 1);
        await t.ledger.freeze(user);
        await expect(free()).rejects.toThrow(WalletFrozenException);
        expect(work).not.toHaveBeenCalled();

        await t.ledger.unfreeze(user);
        uses(0.25);
        await free();
        expect(await wallet()).toEqual({ balance: 0.75, held: 0 });
        expect(await t.credits.limits(user, actor)).toMatchObject([{ used: 0.25 }]);
      });
    });
  });

  describe('its hold', () => {
    const deadline = async () => (await t.credits.summary(user)).holds[0]?.expiresAt.getTime();

    it.each([{ amount: 5 }, { estimate: 0, idempotencyKey: 'key' }])(
      'is extended for as long as the work runs, and never by more than holdForMs: %j',
      async (price) => {
        const run = await start(t.credits, user, { ...price, holdForMs: 60 });
        for (let round = 0; round < 4; round++) {
          t.clock.advance(45);
          await eventually(async () => expect(await deadline()).toBe(+t.clock.now() + 60));
        }
        await run.succeed();
        const [, ...entries] = await t.credits.history(user, { order: 'asc' });
        expect(entries.map(({ kind }) => kind).slice(0, 2)).toEqual(['hold', 'release']);
        expect(entries.at(-1)).toMatchObject({ targetId: entries[0]?.id });
      },
    );

    it('leaves the account readable by the last release, unless its deadline has come near', async () => {
      const inNewFormat = async () => {
        const accounts = qualified(t, 'cashflow_accounts');
        const rows = await t.dataSource.query<object[]>(`SELECT open_credit FROM ${accounts}`);
        return rows.filter((row) => JSON.stringify(row).includes('format3')).length;
      };
      const before = await inNewFormat();
      const run = await start(t.credits, user, { amount: 5, holdForMs: 60 });
      t.clock.advance(29);
      await sleep(50);
      expect(await inNewFormat()).toBe(before);
      t.clock.advance(1);
      await eventually(async () => expect(await inNewFormat()).toBe(before + 1));
      await run.succeed();
    });
  });

  describe.each([{ amount: 5 }, { estimate: 9 }])('in a transaction, with %j', (price) => {
    const options = { ...price, idempotencyKey: 'key' };
    beforeEach(() => void (price.estimate && uses(5)));

    it('is undone by a rollback, with its key, and kept by a commit', async () => {
      await rolledBack(t.ledger, (manager) => t.credits.using(manager).charge(user, options, work));
      expect(await wallet()).toEqual({ balance: 20, held: 0 });
      await t.ledger.transaction((manager) => t.credits.using(manager).charge(user, options, work));
      expect(await wallet()).toEqual({ balance: 15, held: 0 });
      await expect(charge(options)).rejects.toMatchObject({ code: 'ALREADY_CHARGED' });
    });

    it('may finish and pay while a shutdown waits for the transaction', async () => {
      const first = await bootLedger(engine, { database: t.database });
      let closed!: Promise<void>;
      await first.ledger.transaction(async (manager) => {
        const run = await start(first.credits.using(manager), user, options);
        if (price.estimate) run.meter.add(5);
        closed = first.close();
        await eventually(() => expect(first.app.get(CashflowRuntime).charges.isClosed).toBe(true));
        await run.succeed();
      });
      await closed;
      expect(await wallet()).toEqual({ balance: 15, held: 0 });
    });

    it('pays by itself for work that outlives a rollback', async () => {
      let run!: Awaited<ReturnType<typeof start>>;
      await rolledBack(t.ledger, async (manager) => {
        run = await start(t.credits.using(manager), user, options);
      });
      if (price.estimate) run.meter.add(5);
      await run.succeed();
      expect(await wallet()).toEqual({ balance: 15, held: 0 });
    });
  });

  it.each<[unknown, RegExp]>([
    [undefined, /takes an object/],
    [{}, /either an amount/],
    [{ amount: 1, estimate: 1 }, /either an amount/],
    [{ amount: -1 }, /negative/],
    [{ amount: 6.717 }, /at most 2 decimals/],
    [{ estimate: NaN }, /finite number/],
    [{ estimate: null }, /finite number/],
    [{ amount: 1, key: 'a' }, /"key" is not an option/],
    [{ amount: 1, idempotencyKey: '' }, /non-empty string/],
    [{ amount: 1, idempotencyKey: 'scope\0key' }, /NUL/],
    [{ amount: 1, ifShort: 'never' }, /ifShort/],
    [{ amount: 1, holdForMs: 0.5 }, /holdForMs/],
    [{ amount: 0, actor: 'ann' }, /ann/],
  ])('refuses %j before it holds or runs anything', async (options, message) => {
    await expect(charge(options as ChargeOptions)).rejects.toThrow(message);
    expect(work).not.toHaveBeenCalled();
    expect(await statement(t.credits, user)).toHaveLength(1);
  });

  it('at a shutdown, pays for the use so far, frees every hold and key, and starts nothing', async () => {
    const first = await bootLedger(engine, { database: t.database });
    const fixed = await start(first.credits, user, { amount: 5, idempotencyKey: 'a' });
    const metered = await start(first.credits, user, { estimate: 9, idempotencyKey: 'b' });
    metered.meter.add(2);
    metered.meter.signal.addEventListener('abort', () => metered.meter.add(1));
    await first.close();

    expect(await wallet()).toEqual({ balance: 17, held: 0 });
    expect(fixed.meter.signal.aborted).toBe(true);
    const late = [
      fixed.succeed(),
      metered.succeed(),
      first.credits.charge(user, { amount: 1 }, work),
    ];
    expect(await tally(late)).toEqual({ [LedgerUnavailableException.name]: 3 });
    expect(work).not.toHaveBeenCalled();
    for (const idempotencyKey of ['a', 'b']) await charge({ amount: 1, idempotencyKey });
    expect(await wallet()).toEqual({ balance: 15, held: 0 });
  });

  it('leaves nothing held by calls that meet a shutdown', async () => {
    const calls = await withLedger(engine, { database: t.database }, ({ credits }) =>
      times(10, () => credits.charge(user, { amount: 1 }, () => sleep(5)).catch(() => 'failed')),
    );
    const paid = (await Promise.all(calls)).filter((it) => it !== 'failed').length;
    expect(await wallet()).toEqual({ balance: 20 - paid, held: 0 });
  });
});
