import {
  type CreditsService,
  IdempotencyConflictException,
  InsufficientCreditsException,
  InvalidInputException,
} from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { rolledBack, tally, times } from '../support/outcomes';
import { countRows, day, heard, statement, useLedger } from '../support/suite-ledger';

const key = { idempotencyKey: 'request-1' };

/** Requests on one funded account, no two of which are the same. */
async function requestsOn(credits: CreditsService) {
  const [owner, friend, stranger] = [newOwner(), newOwner(), newOwner()];
  await credits.add(owner, 100);
  const [hold, otherHold] = [await credits.hold(owner, 5), await credits.hold(owner, 5)];
  const [spent, otherSpent] = [await credits.deduct(owner, 5), await credits.deduct(owner, 5)];
  const requests: Record<string, (details: object) => Promise<unknown>> = {
    add: (details) => credits.add(owner, 5, details),
    deduct: (details) => credits.deduct(owner, 5, details),
    transfer: (details) => credits.transfer(owner, friend, 5, details),
    hold: (details) => credits.hold(owner, 5, details),
    capture: (details) => credits.capture(owner, hold.id, { ...details, amount: 3 }),
    release: (details) => credits.release(owner, hold.id, details),
    refund: (details) => credits.refund(owner, spent.id, details),
    'add more': (details) => credits.add(owner, 6, details),
    'deduct more': (details) => credits.deduct(owner, 6, details),
    'transfer more': (details) => credits.transfer(owner, friend, 6, details),
    'transfer elsewhere': (details) => credits.transfer(owner, stranger, 5, details),
    'hold more': (details) => credits.hold(owner, 6, details),
    'capture more': (details) => credits.capture(owner, hold.id, { ...details, amount: 4 }),
    'capture another': (details) => credits.capture(owner, otherHold.id, { ...details, amount: 3 }),
    'release another': (details) => credits.release(owner, otherHold.id, details),
    'refund less': (details) => credits.refund(owner, spent.id, { ...details, amount: 1 }),
    'refund another': (details) => credits.refund(owner, otherSpent.id, details),
  };
  return { owner, friend, requests };
}

describe.each(engines)('idempotency keys of credits on $name', (engine) => {
  const t = useLedger(engine, { cashflow: { credits: { wallets: { tokens: {} } } } });

  it('makes one entry and one event of ten parallel adds', async () => {
    const owner = newOwner();
    const results = await Promise.all(times(10, () => t.credits.add(owner, 10, key)));
    expect(results).toEqual(times(10, () => results[0]));
    expect(await statement(t.credits, owner)).toEqual(['add 10 → 10']);
    expect(await heard(t)).toEqual(['CreditsAdded']);
  });

  describe.each(['add', 'deduct', 'transfer', 'hold', 'capture', 'release', 'refund'])(
    'a keyed %s',
    (name) => {
      it('returns its first result much later, writing and emitting nothing', async () => {
        const { owner, friend, requests } = await requestsOn(t.credits);
        const first = await requests[name]!({ ...key, description: 'First', metadata: { n: 1 } });
        await t.credits.add(friend, 1);
        await t.credits.deduct(owner, await t.credits.balance(owner));
        await heard(t);
        const entries = await countRows(t);

        t.clock.set(day(4000));
        const again = await requests[name]!({ ...key, description: 'Again', metadata: { n: 2 } });
        expect(again).toEqual(first);
        expect(await countRows(t)).toBe(entries);
        expect(await heard(t)).toEqual([]);
      });

      it('conflicts with every other request under its key', async () => {
        const { requests } = await requestsOn(t.credits);
        const { [name]: request, ...others } = requests;
        await request!(key);
        const outcomes = await tally(Object.values(others).map((other) => other(key)));
        expect(outcomes).toEqual({ IdempotencyConflictException: Object.keys(others).length });
      });
    },
  );

  it('does not take a request for the whole as a repeat of one for a part', async () => {
    const owner = newOwner();
    await t.credits.add(owner, 10);
    const [hold, spent] = [await t.credits.hold(owner, 5), await t.credits.deduct(owner, 5)];
    for (const [operation, { id }] of [
      ['capture', hold],
      ['refund', spent],
    ] as const) {
      const details = { idempotencyKey: operation };
      await t.credits[operation](owner, id, { ...details, amount: 2 });
      await expect(t.credits[operation](owner, id, details)).rejects.toThrow(
        IdempotencyConflictException,
      );
    }
  });

  it('takes one amount in any spelling as the same', async () => {
    const owner = newOwner();
    for (const amount of [10, '10.00', 10n]) await t.credits.add(owner, amount, key);
    expect(await t.credits.balance(owner)).toBe(10);
  });

  it.each(['add', 'hold'] as const)(
    'lets a retried %s name another expiry, or one that has passed',
    async (operation) => {
      const owner = newOwner();
      await t.credits.add(owner, 10);
      const send = (expiresAt: Date) => t.credits[operation](owner, 10, { ...key, expiresAt });
      const first = await send(day(1));
      expect(await send(day(2))).toEqual(first);
      t.clock.set(day(3));
      expect(await send(day(1))).toEqual(first);
    },
  );

  it('belongs to the account named first', async () => {
    const [sender, recipient] = [newOwner(), newOwner()];
    await t.credits.add(sender, 10);
    await t.credits.transfer(sender, recipient, 4, key);
    await t.credits.transfer(recipient, sender, 1, key);
    await t.credits.wallet('tokens').add(sender, 1, key);
    await expect(t.credits.add(sender, 1, key)).rejects.toThrow(IdempotencyConflictException);
    expect(await t.credits.balances([sender, recipient])).toEqual([7, 3]);
  });

  it('stays free after a refusal or a rollback', async () => {
    const owner = newOwner();
    await expect(t.credits.deduct(owner, 1, key)).rejects.toThrow(InsufficientCreditsException);
    await rolledBack(t.ledger, (manager) => t.credits.using(manager).add(owner, 2, key));
    expect(await t.credits.add(owner, 3, key)).toMatchObject({ runningBalance: 3 });
  });

  it('compares keys byte for byte', async () => {
    const owner = newOwner();
    for (const idempotencyKey of ['abc', 'ABC', 'ábc', 'abc ', '0', '00']) {
      await t.credits.add(owner, 1, { idempotencyKey });
    }
    expect(await t.credits.balance(owner)).toBe(6);
  });

  it.each(['', {}, 'a\0b', '\ud800'])('refuses the key %j', async (idempotencyKey) => {
    const adding = t.credits.add(newOwner(), 1, { idempotencyKey } as never);
    await expect(adding).rejects.toThrow(InvalidInputException);
  });
});
