import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import {
  BalanceItem,
  BatchSaved,
  CreditsAdded,
  CreditsDeducted,
  type CreditsService,
  Direction,
  InsufficientCreditsException,
  type Ref,
} from 'nestjs-cashflow';
import { Entity, type EntityManager, PrimaryColumn } from 'typeorm';
import type { Engine } from '../support/engines';
import { newOwner, type TestLedger } from '../support/ledger';

/** A table of the application's own, which shares the ledger's transactions. */
@Entity('receipt')
export class Receipt {
  @PrimaryColumn('varchar') id!: string;
}

class Payment extends BalanceItem {
  readonly direction = Direction.Credit;
  readonly amount = 500;
}

type Run = <T>(work: () => Promise<T>) => Promise<T>;

/** An application that uses one of the libraries. */
export interface Host extends TestLedger {
  /** The manager that the library hands to the application's own code just now. */
  manager: () => EntityManager;
  /** Each runs the work in a method that carries the library's decorator, with that propagation. */
  required: Run;
  requiresNew: Run;
  supports: Run;
}

class Abort extends Error {}

function gate() {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}

/** What must hold with any library that keeps the current transaction in the async context. */
export function behavesInAmbientTransactions(engine: Engine, boot: () => Promise<Host>) {
  let host: Host;
  let credits: CreditsService;
  let owner: Ref;

  const writeReceipt = () => host.manager().insert(Receipt, { id: owner.id });
  const hasReceipt = () => host.manager().existsBy(Receipt, { id: owner.id });
  const savePayment = () => host.balances.for(owner).currency('USD').insert(new Payment()).save();
  const emitted = () => nextTurn(host.events);
  const eventTypes = async () => (await emitted()).map((event) => event.constructor);

  const rolledBack = (work: () => Promise<unknown>) =>
    expect(
      host.required(async () => {
        await work();
        throw new Abort();
      }),
    ).rejects.toThrow(Abort);

  /** Settles as the listener does, which the ledger itself would only log. */
  const onceAdded = <T>(listener: (event: CreditsAdded) => Promise<T>) =>
    new Promise<T>((resolve, reject) => {
      host.emitter.once(CreditsAdded.event, (event: CreditsAdded) => {
        listener(event).then(resolve, reject);
      });
    });

  beforeAll(async () => {
    host = await boot();
    credits = host.credits;
  });

  beforeEach(async () => {
    owner = newOwner();
    (await emitted()).length = 0;
  });

  afterAll(async () => {
    try {
      expect((await host.ledger.verify()).problems).toEqual([]);
    } finally {
      await host.close();
    }
  });

  it("commits with the application's writes, and emits only then", async () => {
    await host.required(async () => {
      await writeReceipt();
      await credits.add(owner, 10);
      await host.required(() => credits.deduct(owner, 3));
      await savePayment();
      expect(await credits.balance(owner)).toBe(7);
      expect(await emitted()).toEqual([]);
    });

    expect(await eventTypes()).toEqual([CreditsAdded, CreditsDeducted, BatchSaved]);
    expect(await hasReceipt()).toBe(true);
    expect(await credits.balance(owner)).toBe(7);
    expect(await host.balances.total(owner, 'USD')).toBe(500);
  });

  it('rolls back with them, emits nothing and frees the idempotency key', async () => {
    await rolledBack(async () => {
      await writeReceipt();
      await credits.add(owner, 10, { idempotencyKey: 'top-up' });
      await savePayment();
    });

    expect(await emitted()).toEqual([]);
    expect(await hasReceipt()).toBe(false);
    expect(await credits.history(owner)).toEqual([]);
    expect(await host.balances.total(owner, 'USD')).toBe(0);
    expect((await credits.add(owner, 4, { idempotencyKey: 'top-up' })).runningBalance).toBe(4);
  });

  it('leaves the transaction usable after a refusal', async () => {
    await host.required(async () => {
      await credits.add(owner, 10);
      await expect(credits.deduct(owner, 11)).rejects.toThrow(InsufficientCreditsException);
      await writeReceipt();
    });

    expect([await credits.balance(owner), await hasReceipt()]).toEqual([10, true]);
  });

  it('joins with every one of several parallel calls', async () => {
    await credits.add(owner, 100);
    await rolledBack(async () => {
      await Promise.all([1, 2, 3, 4].map((amount) => credits.deduct(owner, amount)));
      expect(await credits.balance(owner)).toBe(90);
    });

    expect(await credits.balance(owner)).toBe(100);
  });

  it('forgets what a savepoint rolled back, events included', async () => {
    await host.required(async () => {
      await credits.add(owner, 10);
      const savepoint = host.manager().transaction(async () => {
        await credits.deduct(owner, 4);
        throw new Abort();
      });
      await expect(savepoint).rejects.toThrow(Abort);
    });

    expect(await eventTypes()).toEqual([CreditsAdded]);
    expect(await credits.balance(owner)).toBe(10);
  });

  it('commits by itself outside a transaction', async () => {
    await credits.add(owner, 10);
    expect(await eventTypes()).toEqual([CreditsAdded]);
    expect(await credits.balance(owner)).toBe(10);
  });

  it.each([
    ['at once', () => undefined],
    ['after the connection has gone back to the pool', () => sleep(50)],
  ])('lets a listener read and write %s', async (_when, pause) => {
    const listened = onceAdded(async () => {
      await pause();
      const seen = [await credits.balance(owner), await hasReceipt()];
      await credits.deduct(owner, 1);
      await host.required(() => credits.deduct(owner, 2));
      return seen;
    });

    await host.required(async () => {
      await writeReceipt();
      await credits.add(owner, 10);
    });

    expect(await listened).toEqual([10, true]);
    expect(await credits.balance(owner)).toBe(7);
    expect(await eventTypes()).toEqual([CreditsAdded, CreditsDeducted, CreditsDeducted]);
  });

  describe.each([
    ['the method that opened the transaction', () => credits.add(owner, 10)],
    ['a method that joined it', () => host.required(() => credits.add(owner, 10))],
  ])('after a call from %s', (_caller, add) => {
    it("lets a listener begin with a write of the application's own", async () => {
      const listened = onceAdded(() => host.manager().save(Receipt, { id: owner.id }));

      await host.required(add);

      await listened;
      expect(await hasReceipt()).toBe(true);
    });

    it('gives a listener that begins with a transaction a new one', async () => {
      const listened = onceAdded(() => rolledBack(() => credits.deduct(owner, 1)));

      await host.required(add);

      await listened;
      expect(await credits.balance(owner)).toBe(10);
    });
  });

  it('keeps calls that share a commit out of a transaction that runs beside them', async () => {
    const bystanders = Array.from({ length: 8 }, () => newOwner());
    const inside = gate();
    const started = gate();

    // The transaction's own call comes first, so it is the one that could start the shared commit.
    const doomed = rolledBack(async () => {
      const own = credits.add(owner, 10);
      inside.open();
      await Promise.all([own, started.opened]);
      await sleep(20);
    });
    await inside.opened;
    const shared = Promise.all(bystanders.map((bystander) => credits.add(bystander, 5)));
    started.open();
    await Promise.all([doomed, shared]);

    expect(await credits.balances([owner, ...bystanders])).toEqual([0, ...bystanders.map(() => 5)]);
    expect(host.events.map((event) => (event as CreditsAdded).amount)).toEqual(
      bystanders.map(() => 5),
    );
  });

  it('does not draw a shared commit into a transaction that its first caller opens next', async () => {
    const bystander = newOwner();
    const calls: Promise<unknown>[] = [];

    // The call is made in a context of the library's, which the transaction then takes over.
    const firstCaller = host.supports(() => {
      calls.push(credits.add(owner, 10));
      return rolledBack(() => sleep(20));
    });
    calls.push(credits.add(bystander, 5));
    await firstCaller;
    await Promise.all(calls);

    expect(await credits.balances([owner, bystander])).toEqual([10, 5]);
  });

  if (engine.dialect === 'sqlite') return; // One connection cannot hold two transactions.

  it('keeps parallel transactions apart', async () => {
    const owners = Array.from({ length: 6 }, () => newOwner());
    await Promise.all(
      owners.map((each, index) => {
        const work = () => credits.add(each, 10);
        return index % 2 === 0 ? host.required(work) : rolledBack(work);
      }),
    );

    expect(await credits.balances(owners)).toEqual([10, 0, 10, 0, 10, 0]);
    expect(await emitted()).toHaveLength(3);
  });

  it('follows a new transaction inside another', async () => {
    const other = newOwner();
    await rolledBack(async () => {
      await credits.add(owner, 10);
      await host.requiresNew(() => credits.add(other, 5));
      expect(await emitted()).toMatchObject([{ amount: 5 }]);
    });

    expect(await credits.balances([owner, other])).toEqual([0, 5]);
    expect(await emitted()).toHaveLength(1);
  });
}
