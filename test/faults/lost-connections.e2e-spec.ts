import { setTimeout as sleep } from 'node:timers/promises';
import { CommitOutcomeUnknownException, LedgerUnavailableException } from 'nestjs-cashflow';
import { alwaysLock } from '../support/always-lock';
import { describeServers } from '../support/describe-servers';
import type { Engine } from '../support/engines';
import { COMMIT, type Mishap, ONE_STATEMENT_WRITE } from '../support/fault-proxy';
import { newOwner } from '../support/ledger';
import { tally, times } from '../support/outcomes';
import { Payment } from '../support/payment-items';
import { newSale } from '../support/sale';
import { countRows, heard, statement } from '../support/suite-ledger';
import { useProxiedLedger } from './proxied-ledger';

const LOSSES: Mishap[] = ['lose-request', 'lose-reply'];

/** @param commits The statement that makes a write last. */
function aroundTheCommit(engine: Engine, commits: RegExp) {
  const world = useProxiedLedger(engine, { lockTimeoutMs: 3000 });
  if (commits === COMMIT) beforeEach(() => alwaysLock(world.t));

  async function funded() {
    const owner = newOwner();
    await world.t.credits.add(owner, 100);
    await heard(world.t);
    return owner;
  }

  /** Also keeps the instance from asking what happened, until `proxy.accepts` is set again. */
  async function cutOff(mishap: Mishap) {
    const { proxy } = world;
    const sprung = proxy.trap(commits, mishap);
    proxy.accepts = false;
    return sprung;
  }

  it.each(LOSSES)('stores a call without a key once, and resolves: %s', async (mishap) => {
    const { t, other, proxy } = world;
    const owner = await funded();
    const [credit] = await Promise.all([t.credits.deduct(owner, 30), proxy.trap(commits, mishap)]);
    expect(await statement(other.credits, owner)).toEqual(['add 100 → 100', 'deduct 30 → 70']);
    expect(await other.credits.history(owner, { limit: 1 })).toEqual([credit]);
    expect(t.events).toMatchObject([{ id: credit.id }]);
  });

  it.each(LOSSES)('gives each call of a shared commit its own answer: %s', async (mishap) => {
    const { t, other, proxy } = world;
    const [a, b] = [await funded(), await funded()];
    const calls = tally(times(7, () => t.credits.transfer(a, b, 20)));
    await proxy.trap(commits, mishap);
    expect(await calls).toEqual({ ok: 5, InsufficientCreditsException: 2 });
    expect(await other.credits.balances([a, b])).toEqual([0, 200]);
    expect(await heard(t)).toHaveLength(15);
  });

  it.each(LOSSES)('learns the outcome after another instance has written: %s', async (mishap) => {
    const { t, other, proxy } = world;
    const owner = await funded();
    const call = t.credits.deduct(owner, 30);
    await cutOff(mishap);
    await other.credits.add(owner, 1);
    proxy.accepts = true;
    const credit = await call;
    const lines =
      mishap === 'lose-reply'
        ? ['deduct 30 → 70', 'add 1 → 71']
        : ['add 1 → 101', 'deduct 30 → 71'];
    expect(await statement(other.credits, owner)).toEqual(['add 100 → 100', ...lines]);
    expect(t.events).toMatchObject([{ id: credit.id, newBalance: credit.runningBalance }]);
  });

  it('refuses a lost write whose funds have been spent meanwhile', async () => {
    const { t, other, proxy } = world;
    const owner = await funded();
    const call = t.credits.deduct(owner, 80);
    await cutOff('lose-request');
    await other.credits.deduct(owner, 80);
    proxy.accepts = true;
    await expect(call).rejects.toMatchObject({ requested: 80, available: 20 });
    expect(await other.credits.balance(owner)).toBe(20);
    expect(await heard(t)).toEqual([]);
  });

  it.each(LOSSES)(
    'says so if the outcome cannot be learned; a repeat is safe: %s',
    async (mishap) => {
      const { t, other, proxy } = world;
      const owner = await funded();
      const deduct = () => t.credits.deduct(owner, 30, { idempotencyKey: 'order-1' });
      await Promise.all([
        expect(deduct()).rejects.toThrow(CommitOutcomeUnknownException),
        cutOff(mishap),
      ]);
      expect(await other.credits.balance(owner)).toBe(mishap === 'lose-reply' ? 70 : 100);
      expect(await heard(t)).toEqual([]);

      proxy.accepts = true;
      expect(await deduct()).toMatchObject({ runningBalance: 70 });
      expect(await statement(other.credits, owner)).toEqual(['add 100 → 100', 'deduct 30 → 70']);
    },
  );

  it.each(LOSSES)('answers a repeated key, and a call beside it: %s', async (mishap) => {
    const { t, other, proxy } = world;
    const [a, b] = [await funded(), await funded()];
    const deduct = () => t.credits.deduct(a, 30, { idempotencyKey: 'order-1' });
    const first = await deduct();
    const [again] = await Promise.all([
      deduct(),
      t.credits.deduct(b, 1),
      proxy.trap(commits, mishap),
    ]);
    expect(again).toEqual(first);
    expect(await other.credits.balances([a, b])).toEqual([70, 99]);
    expect(await heard(t)).toHaveLength(2);
  });

  it.each(LOSSES)("stores an owner's very first entry once: %s", async (mishap) => {
    const { t, other, proxy } = world;
    await funded();
    const owner = newOwner();
    await Promise.all([t.credits.add(owner, 5), proxy.trap(commits, mishap)]);
    expect(await statement(other.credits, owner)).toEqual(['add 5 → 5']);
    expect(await heard(t)).toEqual(['CreditsAdded']);
  });

  return { world, funded, cutOff };
}

describeServers('a connection lost around COMMIT', (engine) => {
  const { world, funded, cutOff } = aroundTheCommit(engine, COMMIT);

  it('tries again when it is lost before the write', async () => {
    const { t, other, proxy } = world;
    const owner = await funded();
    await Promise.all([t.credits.deduct(owner, 30), proxy.trap(/FOR UPDATE/, 'lose-reply')]);
    expect(await other.credits.balance(owner)).toBe(70);
    expect(await heard(t)).toEqual(['CreditsDeducted']);
  });

  it('waits for a COMMIT that reaches the server late', async () => {
    const { t, other, proxy } = world;
    const owner = await funded();
    const call = t.credits.deduct(owner, 30);
    const late = await proxy.trap(COMMIT, 'delay');
    expect(await Promise.race([call, sleep(300, 'waiting')])).toBe('waiting');
    await late.deliver();
    const { id } = await call;
    expect(t.events).toMatchObject([{ id }]);
    expect(await statement(other.credits, owner)).toEqual(['add 100 → 100', 'deduct 30 → 70']);
  });

  it('never reports a failure while a COMMIT is still on its way', async () => {
    const { t, other, proxy } = world;
    const owner = await funded();
    const [late] = await Promise.all([
      proxy.trap(COMMIT, 'delay'),
      expect(t.credits.deduct(owner, 30)).rejects.toThrow(CommitOutcomeUnknownException),
    ]);
    await late.deliver();
    expect(await other.credits.balance(owner)).toBe(70);
  });

  it.each(LOSSES)('can lose the connection again while it asks: %s', async (mishap) => {
    const { t, other, proxy } = world;
    const owner = await funded();
    const traps = [proxy.trap(COMMIT, 'lose-request'), proxy.trap(COMMIT, mishap)];
    await Promise.all([t.credits.deduct(owner, 30), ...traps]);
    expect(await statement(other.credits, owner)).toEqual(['add 100 → 100', 'deduct 30 → 70']);
    expect(await heard(t)).toEqual(['CreditsDeducted']);
  });

  it.each(LOSSES)(
    'lets a batch without a key be saved again after an unknown outcome: %s',
    async (mishap) => {
      const { t, other, proxy } = world;
      const sale = newSale(t.balances);
      const batch = sale.open().insert(new Payment(500));
      await Promise.all([
        expect(batch.save()).rejects.toThrow(CommitOutcomeUnknownException),
        cutOff(mishap),
      ]);
      proxy.accepts = true;
      await batch.save();
      expect(await sale.total()).toBe(500);
      expect(await countRows(other)).toBe(1);
    },
  );

  it.each(LOSSES)(
    "does not repeat or emit for the application's own transaction: %s",
    async (mishap) => {
      const { t, other, proxy } = world;
      const owner = await funded();
      const work = jest.fn((manager) => t.credits.using(manager).deduct(owner, 30));
      await Promise.all([
        expect(t.ledger.transaction(work)).rejects.toThrow(CommitOutcomeUnknownException),
        proxy.trap(COMMIT, mishap),
      ]);
      expect(work).toHaveBeenCalledTimes(1);
      expect(await other.credits.balance(owner)).toBe(mishap === 'lose-reply' ? 70 : 100);
      expect(await heard(t)).toEqual([]);
    },
  );

  it('refuses while the database is out of reach, and recovers', async () => {
    const { t, other, proxy } = world;
    const owner = await funded();
    proxy.accepts = false;
    proxy.cutAll();
    await expect(t.credits.deduct(owner, 30)).rejects.toThrow(LedgerUnavailableException);
    proxy.accepts = true;
    await t.credits.deduct(owner, 1);
    expect(await other.credits.balance(owner)).toBe(99);
  });
});

describeServers(
  'a connection lost around the one-statement write',
  (engine) => {
    const { world, funded, cutOff } = aroundTheCommit(engine, ONE_STATEMENT_WRITE);

    it('shuts out a statement that reaches the server after the call has resolved', async () => {
      const { t, other, proxy } = world;
      const owner = await funded();
      const [late] = await Promise.all([
        proxy.trap(ONE_STATEMENT_WRITE, 'delay'),
        t.credits.deduct(owner, 30),
      ]);
      await late.deliver();
      expect(await statement(other.credits, owner)).toEqual(['add 100 → 100', 'deduct 30 → 70']);
      expect(await heard(t)).toEqual(['CreditsDeducted']);
    });

    it('shuts out a late statement after a refusal, even if the balance is as it was', async () => {
      const { t, other, proxy } = world;
      const owner = await funded();
      const call = t.credits.deduct(owner, 80);
      const late = await cutOff('delay');
      await other.credits.deduct(owner, 50);
      proxy.accepts = true;
      await expect(call).rejects.toMatchObject({ available: 50 });
      await other.credits.add(owner, 50);
      await late.deliver();
      expect(await other.credits.balance(owner)).toBe(100);
    });

    it.each<Mishap>([...LOSSES, 'delay'])(
      'stores each call once, where one of them rested on a head that had moved: %s',
      async (mishap) => {
        const { t, other, proxy } = world;
        const [fresh, stale, refused] = [await funded(), await funded(), await funded()];
        await other.credits.deduct(stale, 10);
        const [late, outcomes] = await Promise.all([
          proxy.trap(ONE_STATEMENT_WRITE, mishap),
          tally([
            t.credits.deduct(fresh, 30),
            t.credits.deduct(stale, 30),
            t.credits.deduct(refused, 101),
          ]),
        ]);
        if (mishap === 'delay') await late.deliver();
        expect(outcomes).toEqual({ ok: 2, InsufficientCreditsException: 1 });
        expect(await other.credits.balances([fresh, stale, refused])).toEqual([70, 60, 100]);
        expect(await heard(t)).toHaveLength(2);
        expect(await other.ledger.verify()).toMatchObject({ ok: true });
      },
    );

    it('finds a late statement that arrives before it can ask', async () => {
      const { t, other, proxy } = world;
      const owner = await funded();
      const call = t.credits.deduct(owner, 30);
      await (await cutOff('delay')).deliver();
      expect(await other.credits.balance(owner)).toBe(70);
      proxy.accepts = true;
      expect(await other.credits.history(owner, { limit: 1 })).toEqual([await call]);
      expect(await countRows(other)).toBe(2);
    });
  },
  ['postgres', 'mariadb', 'mysql'],
);
