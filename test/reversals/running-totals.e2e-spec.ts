import {
  CreditNotFoundException,
  IdempotencyConflictException,
  InvalidAmountException,
  InvalidInputException,
  ReversalExceededException,
  ReversalUndone,
  wasReplayed,
} from 'nestjs-cashflow';
import { engines, twoEngines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { rolledBack, tally, times } from '../support/outcomes';
import {
  countRows,
  day,
  heard,
  qualified,
  statement,
  useVerifiedLedger,
  withLedger,
} from '../support/suite-ledger';

const EXPIRING = { expiresAt: day(30) };
const PARTIAL = { ifShort: 'partial' } as const;
const DEBT = { ifShort: 'debt' } as const;

describe.each(engines)('running totals and undone reversals on $name', (engine) => {
  const t = useVerifiedLedger(engine, { cashflow: { credits: { wallets: { points: {} } } } });
  const rules = twoEngines.includes(engine) ? describe : () => undefined;

  async function bought(amount: number, details: object = {}) {
    const owner = newOwner();
    return { owner, id: (await t.credits.add(owner, amount, details)).id };
  }

  rules('reverseUpTo', () => {
    it('takes 500 in all for totals of 200, 500, 200 and 500', async () => {
      const { owner, id } = await bought(1000);
      const taken = [];
      for (const total of [200, 500]) taken.push(await t.credits.reverseUpTo(owner, id, total));
      const rows = await countRows(t);
      for (const total of [200, 500, 0]) taken.push(await t.credits.reverseUpTo(owner, id, total));
      expect(taken).toMatchObject([
        { amount: 200, targetId: id },
        { amount: 300 },
        null,
        null,
        null,
      ]);
      expect([await t.credits.balance(owner), await countRows(t)]).toEqual([500, rows]);
    });

    it('counts what other reversals took, and what has expired', async () => {
      const { owner, id } = await bought(100, EXPIRING);
      await t.credits.reverse(owner, id, { amount: 10 });
      await t.credits.deduct(owner, 60);
      t.clock.set(day(30));
      expect(await t.credits.reverseUpTo(owner, id, 40, DEBT)).toBeNull();
      expect(await t.credits.reverseUpTo(owner, id, 100, DEBT)).toMatchObject({ amount: 60 });
    });

    it('takes the rest later, if the credit was short', async () => {
      const { owner, id } = await bought(100);
      await t.credits.deduct(owner, 80);
      await expect(t.credits.reverseUpTo(owner, id, 50)).rejects.toMatchObject({ available: 20 });
      expect(await t.credits.reverseUpTo(owner, id, 50, PARTIAL)).toMatchObject({ amount: 20 });
      expect(await t.credits.reverseUpTo(owner, id, 50, DEBT)).toMatchObject({ amount: 30 });
    });

    it('gives a transfer back to its sender', async () => {
      const [{ owner }, bob] = [await bought(100, EXPIRING), newOwner()];
      const { transactionId } = await t.credits.transfer(owner, bob, 50);
      for (const total of [20, 20, 30]) await t.credits.reverseUpTo(bob, transactionId, total);
      expect(await t.credits.balances([owner, bob])).toEqual([80, 20]);
    });

    it("replays that for a transfer, though the recipient's history is the longer", async () => {
      const [sender, recipient] = [newOwner(), newOwner()];
      for (const owner of [sender, recipient, recipient, recipient]) await t.credits.add(owner, 7);
      const { transactionId } = await t.credits.transfer(sender, recipient, 7);
      const reverse = () =>
        t.credits.reverseUpTo(recipient, transactionId, 7, { idempotencyKey: 'back' });
      expect(await reverse()).toEqual(await reverse());
      expect(await t.credits.balances([sender, recipient])).toEqual([7, 21]);
    });

    it('answers a repeated key as it did at first, with null too', async () => {
      const { owner, id } = await bought(100);
      const upTo = (total: number, idempotencyKey: string) =>
        t.credits.reverseUpTo(owner, id, total, { idempotencyKey });
      const first = await upTo(50, 'a');
      expect(await upTo(20, 'b')).toBeNull();
      await t.credits.undoReversal(owner, first!.id);
      expect([await upTo(50, 'a'), await upTo(20, 'b')]).toEqual([first, null]);
      const others = [
        upTo(60, 'a'),
        upTo(21, 'b'),
        t.credits.reverse(owner, id, { amount: 50, idempotencyKey: 'a' }),
      ];
      expect(await tally(others)).toEqual({ IdempotencyConflictException: 3 });
      expect(await t.credits.balance(owner)).toBe(100);
    });
  });

  rules('undoReversal', () => {
    it('gives the credit back to its grant, and lets it be reversed again', async () => {
      const { owner, id } = await bought(100, EXPIRING);
      const reversal = await t.credits.reverse(owner, id);
      await t.credits.setControls(owner, { frozen: true });
      await heard(t);
      const details = {
        description: 'Won',
        metadata: { dispute: 'dp_1' },
        actor: newOwner('staff'),
      };
      const undoing = await t.credits.undoReversal(owner, reversal.id, { amount: 30, ...details });
      expect(undoing).toMatchObject({
        kind: 'reverse',
        type: 'credit',
        amount: 30,
        targetId: reversal.id,
        ...details,
      });
      expect(t.events).toEqual([expect.any(ReversalUndone)]);
      expect(t.events[0]).toMatchObject({ creditId: undoing.id, amount: 30, newBalance: 30 });
      expect((await t.credits.summary(owner)).grants).toMatchObject([
        { remaining: 30, creditId: id, ...EXPIRING },
      ]);
      expect(await t.credits.reverse(owner, id)).toMatchObject({ amount: 30, runningBalance: 0 });
      expect(await t.credits.undoReversal(owner, reversal.transactionId)).toMatchObject({
        amount: 70,
      });
    });

    it.each([
      ['a grant', EXPIRING, ['10', '30 20@5', '50 20@5 20@30']],
      ['plain credit', {}, ['10', '30 20@5', '50 20@5']],
    ])('returns the debt, then other credit, and then %s', async (_, terms, expected) => {
      const { owner, id } = await bought(50, terms);
      await t.credits.deduct(owner, 30);
      await t.credits.add(owner, 20, { expiresAt: day(5), priority: 90 });
      const reversal = await t.credits.reverse(owner, id, DEBT);
      await t.credits.add(owner, 10);
      const seen = [];
      for (const amount of [10, 20, 20]) {
        await t.credits.undoReversal(owner, reversal.id, { amount });
        const { balance, grants } = await t.credits.summary(owner);
        const spelt = grants.map((it) => `${it.remaining}@${it.expiresAt!.getUTCDate() - 1}`);
        seen.push([balance, ...spelt.reverse()].join(' '));
      }
      expect(seen).toEqual(expected);
    });

    it('lets credit expire at once if its grant has ended, and counts that as expired', async () => {
      const { owner, id } = await bought(100, EXPIRING);
      await t.credits.deduct(owner, 80);
      const reversal = await t.credits.reverse(owner, id, { amount: 50, ...DEBT });
      t.clock.set(day(30));
      await t.credits.undoReversal(owner, reversal.id);
      expect((await statement(t.credits, owner)).slice(-2)).toEqual([
        'reverse 50 → 20',
        'expire 20 → 0',
      ]);
      expect(await t.credits.reverseUpTo(owner, id, 50, DEBT)).toMatchObject({ amount: 30 });
    });

    it('gives an allowance back what the reversal took of it', async () => {
      const { owner, id } = await bought(50);
      await t.credits.deduct(owner, 50);
      await t.credits.setAllowance(owner, { amount: 80, every: 'month' });
      await t.credits.undoReversal(owner, (await t.credits.reverse(owner, id, DEBT)).id);
      expect((await t.credits.summary(owner)).allowances).toMatchObject([{ used: 0 }]);
    });

    it.each(['before', 'after'])(
      'keeps the expiry of credit that is refunded %s it',
      async (when) => {
        const { owner, id } = await bought(100, EXPIRING);
        const deduct = await t.credits.deduct(owner, 60);
        await t.credits.add(owner, 40, { expiresAt: day(60) });
        const reversal = await t.credits.reverse(owner, id, DEBT);
        if (when === 'before') await t.credits.refund(owner, deduct.id);
        await t.credits.undoReversal(owner, reversal.id);
        if (when === 'after') await t.credits.refund(owner, deduct.id);
        expect(await t.credits.summary(owner)).toMatchObject({
          balance: 140,
          grants: [{ remaining: 100 }, { remaining: 40 }],
        });
      },
    );

    it.each([
      [0, { balance: -10, grants: [] }],
      [50, { balance: -10, grants: [{ remaining: 30 }] }],
    ])(
      'lets refunded credit pay only debt beyond an overdraft of %d',
      async (overdraftLimit, expected) => {
        const { owner, id } = await bought(100, EXPIRING);
        await t.credits.setControls(owner, { overdraftLimit });
        const deduct = await t.credits.deduct(owner, 140, DEBT);
        const reversal = await t.credits.reverse(owner, id, { amount: 30, ...DEBT });
        await t.credits.refund(owner, deduct.id, { amount: 70 });
        await t.credits.deduct(owner, 40, DEBT);
        await t.credits.undoReversal(owner, reversal.id);
        expect(await t.credits.summary(owner)).toMatchObject(expected);
      },
    );

    it.each([100, 60])('opens a closed grant again, of which %d was spent', async (spent) => {
      const { owner, id } = await bought(100, EXPIRING);
      const deduct = await t.credits.deduct(owner, spent);
      const reversal = await t.credits.reverse(owner, id, PARTIAL);
      await t.credits.undoReversal(owner, reversal.id);
      await t.credits.refund(owner, deduct.id);
      expect((await t.credits.summary(owner)).grants).toMatchObject([{ remaining: 100 }]);
      await expect(t.credits.undoReversal(owner, reversal.id)).rejects.toThrow(
        ReversalExceededException,
      );
    });

    it('does not bring back what expired while the grant was closed', async () => {
      const { owner, id } = await bought(100, EXPIRING);
      const deduct = await t.credits.deduct(owner, 60);
      const reversal = await t.credits.reverse(owner, id, PARTIAL);
      await t.credits.refund(owner, deduct.id);
      expect(await t.credits.undoReversal(owner, reversal.id)).toMatchObject({
        runningBalance: 40,
      });
    });

    it('returns a debt as plain credit, though a grant has paid it', async () => {
      const { owner, id } = await bought(100);
      await t.credits.deduct(owner, 100);
      const reversal = await t.credits.reverse(owner, id, DEBT);
      await t.credits.add(owner, 100, EXPIRING);
      await t.credits.undoReversal(owner, reversal.id);
      expect(await t.credits.summary(owner)).toMatchObject({ balance: 100, grants: [] });
    });

    it('keeps a grant closed while some of the reversal stands', async () => {
      const { owner, id } = await bought(100, EXPIRING);
      const deduct = await t.credits.deduct(owner, 60);
      const reversal = await t.credits.reverse(owner, id, PARTIAL);
      await t.credits.undoReversal(owner, reversal.id, { amount: 10 });
      await t.credits.refund(owner, deduct.id);
      expect(await t.credits.balance(owner)).toBe(10);
    });

    it('answers a repeated key as it did at first', async () => {
      const { owner, id } = await bought(100);
      const one = await t.credits.reverse(owner, id, { amount: 10 });
      const other = await t.credits.reverse(owner, id, { amount: 10 });
      const undo = (reversalId: string, more = {}) =>
        t.credits.undoReversal(owner, reversalId, { idempotencyKey: 'k', ...more });
      const [first, again] = [await undo(one.id), await undo(one.id)];
      expect([again, wasReplayed(again)]).toEqual([first, true]);
      await expect(undo(other.id)).rejects.toThrow(IdempotencyConflictException);
      await expect(undo(one.id, { amount: 4 })).rejects.toThrow(IdempotencyConflictException);
    });
  });

  rules('findByKey', () => {
    it('gives what each write returned, and null for any other key', async () => {
      const { credits } = t;
      const owner = newOwner();
      const key = (idempotencyKey: string) => ({ idempotencyKey });
      const add = await credits.add(owner, 100, { ...key('add'), metadata: { a: 1 } });
      const deduct = await credits.deduct(owner, 5, key('deduct'));
      const refund = await credits.refund(owner, deduct.id, key('refund'));
      const reverse = await credits.reverse(owner, add.id, { amount: 1, ...key('reverse') });
      const undo = await credits.undoReversal(owner, reverse.id, key('undo'));
      const hold = await credits.hold(owner, 9, key('hold'));
      const capture = await credits.capture(owner, hold.id, { amount: 4, ...key('capture') });
      const [post] = await t.ledger.post((it) => [it.credits.add(owner, 2)], key('post'));
      await credits.reverseUpTo(owner, add.id, 0, key('nothing'));
      await credits.transfer(owner, newOwner(), 1, key('transfer'));

      const found = { add, deduct, refund, reverse, undo, capture, post };
      for (const [name, entry] of Object.entries(found)) {
        expect(await credits.findByKey(owner, name)).toEqual(entry);
      }
      const missing = [
        ...['hold', 'nothing', 'transfer', 'ADD'].map((it) => credits.findByKey(owner, it)),
        credits.findByKey(newOwner(), 'add'),
        credits.wallet('points').findByKey(owner, 'add'),
      ];
      expect(await Promise.all(missing)).toEqual(times(6, () => null));
    });
  });

  it('refuses bad input, and writes nothing', async () => {
    const { credits } = t;
    const { owner, id } = await bought(100);
    const reversal = await credits.reverse(owner, id, { amount: 20 });
    const undoing = await credits.undoReversal(owner, reversal.id, { amount: 5 });
    const bob = newOwner();
    const sentBack = await credits.reverse(
      bob,
      (await credits.transfer(owner, bob, 1)).transactionId,
    );
    const rows = await countRows(t);
    const refusals = [
      [ReversalExceededException, () => credits.reverseUpTo(owner, id, 100.01)],
      [InvalidAmountException, () => credits.reverseUpTo(owner, id, -1)],
      [InvalidAmountException, () => credits.reverseUpTo(owner, id, undefined as never)],
      [InvalidInputException, () => credits.reverseUpTo(owner, id, 1, { amount: 1 } as never)],
      [InvalidInputException, () => credits.reverseUpTo(owner, reversal.id, 1)],
      [CreditNotFoundException, () => credits.reverseUpTo(bob, id, 1)],
      [ReversalExceededException, () => credits.undoReversal(owner, reversal.id, { amount: 16 })],
      [InvalidAmountException, () => credits.undoReversal(owner, reversal.id, { amount: 0 })],
      [
        InvalidAmountException,
        () => credits.undoReversal(owner, reversal.id, { amount: undefined }),
      ],
      [InvalidInputException, () => credits.undoReversal(owner, id)],
      [InvalidInputException, () => credits.undoReversal(owner, undoing.id)],
      [InvalidInputException, () => credits.undoReversal(bob, sentBack.id)],
      [InvalidInputException, () => credits.undoReversal(owner, sentBack.transactionId)],
      [CreditNotFoundException, () => credits.undoReversal(bob, reversal.id)],
      [CreditNotFoundException, () => credits.wallet('points').undoReversal(owner, reversal.id)],
      [CreditNotFoundException, () => credits.undoReversal(owner, 're_1')],
      [InvalidInputException, () => credits.findByKey(owner, '')],
      [InvalidInputException, () => credits.findByKey(owner, undefined as never)],
    ] as const;
    for (const [Exception, call] of refusals) await expect(call()).rejects.toThrow(Exception);
    expect(await countRows(t)).toBe(rows);
  });

  it('undoes several reversals and reverses for a new total in one post', async () => {
    const { owner, id } = await bought(1000, EXPIRING);
    await t.credits.deduct(owner, 700);
    const reversals = [
      await t.credits.reverseUpTo(owner, id, 200, DEBT),
      await t.credits.reverseUpTo(owner, id, 1000, DEBT),
    ];
    const redo = () =>
      t.ledger.post(
        ({ credits }) => [
          ...reversals.map((it) => credits.undoReversal(owner, it!.id)),
          ...[100, 400, 250].map((total) => credits.reverseUpTo(owner, id, total, DEBT)),
        ],
        { idempotencyKey: 'redo' },
      );
    const first = await redo();
    expect(first.map((it) => it?.amount)).toEqual([200, 800, 100, 300, undefined]);
    expect(await redo()).toEqual(first);
    expect(await t.credits.balanceAt(owner, day(30))).toBe(-100);
  });

  it('joins a transaction', async () => {
    const { owner, id } = await bought(100);
    await rolledBack(t.ledger, async (manager) => {
      const credits = t.credits.using(manager);
      const reversal = await credits.reverseUpTo(owner, id, 60, { idempotencyKey: 'k' });
      expect(await credits.findByKey(owner, 'k')).toEqual(reversal);
      await credits.undoReversal(owner, reversal!.id, { amount: 50 });
      expect(await credits.reverseUpTo(owner, id, 60)).toMatchObject({ amount: 50 });
    });
    expect([await t.credits.balance(owner), await t.credits.findByKey(owner, 'k')]).toEqual([
      100,
      null,
    ]);
  });

  it('holds to the totals when two instances race', async () => {
    const race = async (other: typeof t) => {
      other.clock.set(day(0));
      const on = (index: number) => (index % 2 ? t : other).credits;
      const { owner, id } = await bought(1000, EXPIRING);
      await Promise.all(times(12, (n) => on(n).reverseUpTo(owner, id, 100 * (1 + (n % 5)))));
      expect(await t.credits.balance(owner)).toBe(500);

      const reversal = await t.credits.reverse(owner, id, { amount: 100 });
      const undoings = times(8, (n) => on(n).undoReversal(owner, reversal.id, { amount: 30 }));
      const totals = times(4, (n) => on(n).reverseUpTo(owner, id, 600));
      expect(await tally(undoings)).toEqual({ ok: 3, ReversalExceededException: 5 });
      await Promise.all(totals);
      await t.credits.reverseUpTo(owner, id, 600);
      expect(await t.credits.balance(owner)).toBe(400);
    };
    // Two connections to one SQLite file would block the event loop that they share.
    await (engine.name === 'sqlite' ? race(t) : withLedger(engine, { database: t.database }, race));
  });

  it.each([
    ['undoing too much', 'the undoings of', 'amount = 6001', 'credit'],
    ['undoing an add', 'which is no reversal', 'target_id = ADD', 'credit'],
    ['reversing more than was undone', 'the reversals of', 'amount = 8001', 'debit'],
  ])('lets verify() report %s', async (_, message, change, direction) => {
    const { owner, id } = await bought(100);
    const first = await t.credits.reverse(owner, id, { amount: 60 });
    const undoing = await t.credits.undoReversal(owner, first.id, { amount: 40 });
    const second = await t.credits.reverse(owner, id);
    const entry = direction === 'credit' ? undoing : second;
    const set = (to: string) =>
      t.dataSource.query(
        `UPDATE ${qualified(t, 'cashflow_entries')} SET ${to} WHERE id = '${entry.id}'`,
      );
    await set(change.replace('ADD', `'${id}'`));
    const { problems } = await t.ledger.verify();
    await set(`amount = ${entry.amount * 100}, target_id = '${entry.targetId}'`);
    expect(problems).toContainEqual(
      expect.objectContaining({ code: 'reversal', message: expect.stringContaining(message) }),
    );
  });
});
