import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { Controller, Inject, Post } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { TypeOrmModule } from '@nestjs/typeorm';
import { CashflowModule, CreditsService, LedgerUnavailableException } from 'nestjs-cashflow';
import request from 'supertest';
import { engines } from '../support/engines';
import { COMMIT, FaultProxy, ONE_STATEMENT_WRITE } from '../support/fault-proxy';
import { bootLedger, newOwner } from '../support/ledger';
import { gate, outcomeOf, tally, times, whileOpen } from '../support/outcomes';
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

  it.each([
    ['plain calls', false, false],
    ['the outbox', true, false],
    ['transactions', false, true],
  ])('ends while 64 loops keep writing, with %s', async (_, outbox, inTransaction) => {
    const t = await bootLedger(engine, {
      database: other.database,
      cashflow: { events: { outbox } },
    });
    let hasEnded = false;
    const refusals = new Set<string>();
    const owners = times(64, () => newOwner());
    const loops = owners.map(async (owner) => {
      let stored = 0;
      while (!hasEnded) {
        const outcome = await outcomeOf(
          inTransaction
            ? t.ledger.transaction((it) => t.credits.using(it).add(owner, 1))
            : t.credits.add(owner, 1),
        );
        if (outcome === 'ok') stored += 1;
        else refusals.add(outcome);
        // A transaction on SQLite never leaves the event loop a turn.
        if (inTransaction) await nextTurn();
      }
      return stored;
    });
    await sleep(200);
    await t.close().finally(() => (hasEnded = true));
    expect(await Promise.all(loops)).toEqual(await other.credits.balances(owners));
    expect([...refusals].filter((name) => name !== 'LedgerUnavailableException')).toEqual([]);
  });

  it('lets a request in flight and each shutdown hook write', async () => {
    const [owner, arrived, closing] = [newOwner(), gate(), gate()];
    @Controller()
    class Late {
      constructor(@Inject(CreditsService) private readonly credits: CreditsService) {}
      onModuleDestroy = () => this.credits.add(owner, 1);
      onApplicationShutdown = () => this.credits.add(owner, 100);
      async beforeApplicationShutdown() {
        await this.credits.add(owner, 10);
        closing.open();
      }

      @Post()
      async slow() {
        arrived.open();
        await closing.opened;
        await sleep(100);
        await this.credits.add(owner, 1000);
      }
    }
    const imports = [TypeOrmModule.forRoot(other.database.options), CashflowModule.forRoot()];
    const module = await Test.createTestingModule({ imports, controllers: [Late] }).compile();
    const app = await module.createNestApplication({ logger: false }).init();
    await app.listen(0, '127.0.0.1');
    const answer = request(await app.getUrl())
      .post('/')
      .set('Connection', 'close')
      .then(({ status }) => status);
    await arrived.opened;
    await app.close();
    expect(await answer).toBe(201);
    expect(await other.credits.balance(owner)).toBe(1111);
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
