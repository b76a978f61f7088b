import { AsyncLocalStorage } from 'node:async_hooks';
import { Injectable, Logger } from '@nestjs/common';
import { OnEvent } from '@nestjs/event-emitter';
import {
  BatchDropped,
  BatchSaved,
  CreditsAdded,
  CreditsDeducted,
  CreditsExpired,
  CreditsHeld,
  CreditsRefunded,
  CreditsReleased,
  CreditsTransferred,
} from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { GatewayFee, Payment } from '../support/payment-items';
import { newSale } from '../support/sale';
import { day, heard, useLedger } from '../support/suite-ledger';

@Injectable()
class Listener {
  react?: (event: CreditsAdded) => unknown;

  @OnEvent(CreditsAdded.event, { suppressErrors: false })
  onAdded(event: CreditsAdded) {
    return this.react?.(event);
  }
}

it.each([
  [CreditsAdded, 'cashflow.credits.added'],
  [CreditsDeducted, 'cashflow.credits.deducted'],
  [CreditsTransferred, 'cashflow.credits.transferred'],
  [CreditsHeld, 'cashflow.credits.held'],
  [CreditsReleased, 'cashflow.credits.released'],
  [CreditsRefunded, 'cashflow.credits.refunded'],
  [CreditsExpired, 'cashflow.credits.expired'],
  [BatchSaved, 'cashflow.batch.saved'],
  [BatchDropped, 'cashflow.batch.dropped'],
])('%p goes out as %s', (type, name) => {
  expect(type.event).toBe(name);
});

describe.each(engines)('events on $name', (engine) => {
  const t = useLedger(engine, { providers: [Listener] });
  const listen = (react: Listener['react']) => void (t.app.get(Listener).react = react);
  afterEach(() => {
    listen(undefined);
    jest.restoreAllMocks();
  });

  it('describe each credit entry, in order', async () => {
    const owner = newOwner();
    await t.credits.add(owner, 100, {
      description: 'Trial',
      metadata: { a: 1 },
      expiresAt: day(1),
    });
    const hold = await t.credits.hold(owner, 10);
    await t.credits.refund(owner, (await t.credits.capture(owner, hold.id, { amount: 7 })).id);
    t.clock.set(day(1));
    const entries = await t.credits.history(owner, { order: 'asc' });

    expect(t.events).toMatchObject(
      entries.map((entry) => ({
        owner,
        wallet: 'default',
        transactionId: entry.transactionId,
        creditId: entry.id,
        amount: entry.amount,
        newBalance: entry.runningBalance,
        description: entry.description,
        metadata: entry.metadata,
        occurredAt: entry.createdAt,
      })),
    );
    expect(await heard(t)).toEqual([
      'CreditsAdded',
      'CreditsHeld',
      'CreditsReleased',
      'CreditsDeducted',
      'CreditsRefunded',
      'CreditsExpired',
    ]);
  });

  it('follow the two sides of a transfer with the transfer itself', async () => {
    const [sender, recipient] = [newOwner(), newOwner('team')];
    await t.credits.add(sender, 100);
    const details = { description: 'Gift', metadata: { a: 1 } };
    const { transactionId } = await t.credits.transfer(sender, recipient, 30, details);

    const shared = { ...details, transactionId, wallet: 'default', amount: 30 };
    expect(t.events.slice(1)).toMatchObject([
      { ...shared, owner: sender, newBalance: 70 },
      { ...shared, owner: recipient, newBalance: 30 },
      { ...shared, sender, recipient, senderNewBalance: 70, recipientNewBalance: 30 },
    ]);
    expect(new Set(t.events.map((event) => event.id)).size).toBe(4);
    expect((await heard(t)).slice(1)).toEqual([
      'CreditsDeducted',
      'CreditsAdded',
      'CreditsTransferred',
    ]);
  });

  it('describe a batch when it is saved and when it is dropped', async () => {
    const sale = newSale(t.balances);
    const batchId = (
      await sale.save(new Payment(100), new GatewayFee({ percentage: 3 }))
    ).batchId();
    t.clock.set(day(1));
    await t.balances.dropBatch(batchId);

    const items = [
      { key: 'payment', amount: 100, direction: 'credit' },
      { key: 'gateway-fee', amount: 3, direction: 'debit' },
    ];
    const batch = { batchId, owner: sale.shop, reference: sale.order, items };
    expect(t.events).toMatchObject([0, 1].map((n) => ({ ...batch, occurredAt: day(n) })));
    expect(t.events[0]!.id).not.toBe(t.events[1]!.id);
    expect(await heard(t)).toEqual(['BatchSaved', 'BatchDropped']);
  });

  type Add = (owner: ReturnType<typeof newOwner>) => Promise<unknown>;

  describe.each<[string, Add]>([
    ['a plain call', (owner) => t.credits.add(owner, 5)],
    [
      'a transaction',
      (owner) => t.ledger.transaction((manager) => t.credits.using(manager).add(owner, 5)),
    ],
  ])('after %s', (_, addFive) => {
    it('let a listener read the committed balance, and write', async () => {
      const seen = new Promise((resolve) =>
        listen(async ({ owner }) => {
          resolve([
            await t.credits.balance(owner),
            (await t.credits.deduct(owner, 1)).runningBalance,
          ]);
        }),
      );
      await addFive(newOwner());
      expect(await seen).toEqual([5, 4]);
    });

    it("run in each caller's own async context", async () => {
      const request = new AsyncLocalStorage<string>();
      const seen: Record<string, unknown> = {};
      listen(({ owner }) => (seen[owner.id] = request.getStore()));
      const owners = times(10, () => newOwner());
      await Promise.all(owners.map((owner) => request.run(owner.id, () => addFive(owner))));
      await heard(t);
      expect(seen).toEqual(Object.fromEntries(owners.map(({ id }) => [id, id])));
    });

    it.each([
      [
        'throws',
        () => {
          throw new Error('Listener failed');
        },
      ],
      ['rejects', () => Promise.reject(new Error('Listener failed'))],
    ])('log a listener that %s, and do not fail the call', async (_how, react) => {
      const logged = jest.spyOn(Logger.prototype, 'error').mockImplementation();
      const owner = newOwner();
      listen(react);
      await addFive(owner);
      expect(await t.credits.balance(owner)).toBe(5);
      await heard(t);
      expect(logged).toHaveBeenCalledTimes(1);
    });

    it('do not keep the caller waiting for a listener', async () => {
      listen(() => new Promise(() => undefined));
      await addFive(newOwner());
      expect(await heard(t)).toEqual(['CreditsAdded']);
    });
  });
});
