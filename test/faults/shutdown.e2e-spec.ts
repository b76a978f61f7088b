import { setTimeout as sleep } from 'node:timers/promises';
import { LedgerUnavailableException } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { COMMIT, FaultProxy, ONE_STATEMENT_WRITE } from '../support/fault-proxy';
import { bootLedger, newOwner } from '../support/ledger';
import { tally, times, whileOpen } from '../support/outcomes';
import { useLedger } from '../support/suite-ledger';

describe.each(engines)('shutdown on $name', (engine) => {
  const other = useLedger(engine);

  it('finishes and announces every accepted write, and refuses later ones', async () => {
    const t = await bootLedger(engine, { database: other.database });
    const owners = times(20, () => newOwner());
    const accepted = tally(times(3000, (n) => t.credits.add(owners[n % 20]!, 1)));
    await t.close();
    expect(await accepted).toEqual({ ok: 3000 });
    expect(t.events).toHaveLength(3000);

    await expect(t.credits.add(owners[0]!, 1)).rejects.toThrow(LedgerUnavailableException);
    expect(await other.credits.balances(owners)).toEqual(times(20, () => 150));
  });

  if (engine.dialect === 'sqlite') return;

  it('waits for a write that is waiting for a lock', async () => {
    const t = await bootLedger(engine, { database: other.database });
    const owner = newOwner();
    const ending = await whileOpen(
      other.ledger,
      (manager) => other.credits.using(manager).add(owner, 10),
      async () => {
        const both = [t.credits.deduct(owner, 4), t.close()];
        expect(await Promise.race([...both, sleep(300, 'waiting')])).toBe('waiting');
        return both;
      },
    );
    await Promise.all(ending);
    expect(await other.credits.balance(owner)).toBe(6);
  });

  it('waits to learn the outcome of a commit', async () => {
    const { proxy, proxied } = await FaultProxy.before(other.database);
    try {
      const t = await bootLedger(engine, { database: proxied });
      const owner = newOwner();
      const commits = new RegExp(`${COMMIT.source}|${ONE_STATEMENT_WRITE.source}`);
      await Promise.all([t.credits.add(owner, 5), t.close(), proxy.trap(commits, 'lose-request')]);
      expect(await other.credits.balance(owner)).toBe(5);
      expect(t.events).toHaveLength(1);
    } finally {
      await proxy.close();
    }
  });
});
