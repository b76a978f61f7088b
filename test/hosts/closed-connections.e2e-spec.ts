import { LedgerUnavailableException, OutboxService } from 'nestjs-cashflow';
import { useProxiedLedger } from '../faults/proxied-ledger';
import { describeServers } from '../support/describe-servers';
import { newOwner, type TestLedger } from '../support/ledger';
import { times } from '../support/outcomes';

const POOL_SIZE = 10;

describeServers('after the server has closed the idle connections', (engine) => {
  const world = useProxiedLedger(engine);
  const owner = newOwner();
  beforeEach(() => world.t.credits.add(owner, 5));

  /** As after a thaw, the pool is full of connections that it takes to be open. */
  async function closeUnnoticed() {
    const runners = times(POOL_SIZE, () => world.t.dataSource.createQueryRunner());
    await Promise.all(runners.map((runner) => runner.query('SELECT 1')));
    for (const runner of runners) await runner.release();
    world.proxy.cutAtNextWord();
  }

  const CALLS: [string, (t: TestLedger) => Promise<unknown>, unknown][] = [
    ['balance', (t) => t.credits.balance(owner), 5],
    ['history', async (t) => (await t.credits.history(owner)).length, 1],
    ['query', (t) => t.credits.query(owner).count(), 1],
    ['total', (t) => t.balances.total(owner, 'USD'), 0],
    ['verify', async (t) => (await t.ledger.verify()).ok, true],
    ['trialBalance', async (t) => (await t.ledger.trialBalance()).length > 0, true],
    ['status', async (t) => (await t.app.get(OutboxService).status()).pending, 0],
    ['transaction', (t) => t.ledger.transaction((it) => t.credits.using(it).balance(owner)), 5],
    ['add', async (t) => (await t.credits.add(owner, 1)).runningBalance, 6],
  ];

  it('answers the first call of every kind', async () => {
    for (const [name, call, expected] of CALLS) {
      await closeUnnoticed();
      expect([name, await call(world.t).catch(String)]).toEqual([name, expected]);
    }
  });

  it("never repeats a read of the caller's transaction, nor its callback", async () => {
    const { t, proxy } = world;
    let runs = 0;
    const reading = t.ledger.transaction((manager) => {
      runs += 1;
      proxy.cutAtNextWord();
      return t.credits.using(manager).balance(owner);
    });
    await expect(reading).rejects.toThrow(LedgerUnavailableException);
    expect(runs).toBe(1);
  });

  it('fails if the server stays away', async () => {
    await closeUnnoticed();
    world.proxy.accepts = false;
    await expect(world.t.credits.balance(owner)).rejects.toThrow(LedgerUnavailableException);
    world.proxy.accepts = true;
    expect(await world.t.credits.balance(owner)).toBe(5);
  });
});
