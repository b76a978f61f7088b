import fc from 'fast-check';
import { CashflowException, type IfShort, ReversalExceededException } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { propertyRuns } from '../support/property-runs';
import { day, useVerifiedLedger } from '../support/suite-ledger';

const EXPIRING = { expiresAt: day(30) };
const PARTIAL = { ifShort: 'partial' } as const;
const DEBT = { ifShort: 'debt' } as const;

describe.each(engines)('reversing credit that expires, on $name', (engine) => {
  const t = useVerifiedLedger(engine);

  it('gives a transfer back to its sender, though the recipient has it on hold', async () => {
    const [ann, bob] = [newOwner(), newOwner()];
    await t.credits.add(ann, 100, EXPIRING);
    const { transactionId } = await t.credits.transfer(ann, bob, 100);
    const hold = await t.credits.hold(bob, 100);
    await t.credits.reverse(bob, transactionId, PARTIAL);
    await t.credits.release(bob, hold.id);
    expect(await t.credits.balances([ann, bob])).toEqual([100, 0]);
    expect(await t.credits.balanceAt(ann, day(30))).toBe(0);
  });

  it('leaves a debt if the hold is then captured, and takes held credit only once', async () => {
    const owner = newOwner();
    const { id } = await t.credits.add(owner, 130, EXPIRING);
    await t.credits.deduct(owner, 30);
    const hold = await t.credits.hold(owner, 100);
    expect(await t.credits.reverse(owner, id, PARTIAL)).toMatchObject({ amount: 100 });
    expect(await t.credits.reverse(owner, id, PARTIAL)).toMatchObject({ amount: 0 });
    expect(await t.credits.capture(owner, hold.id)).toMatchObject({ runningBalance: -100 });
  });

  it.each([
    ['release', 100, 0],
    ['capture', 0, 0],
  ] as const)(
    'lets a later grant pay for held credit only on a capture, after a %s',
    async (settle, now, later) => {
      const owner = newOwner();
      const { id } = await t.credits.add(owner, 100, EXPIRING);
      const hold = await t.credits.hold(owner, 100);
      await t.credits.reverse(owner, id, PARTIAL);
      await t.credits.add(owner, 100, EXPIRING);
      await t.credits[settle](owner, hold.id);
      expect(await t.credits.balance(owner)).toBe(now);
      expect(await t.credits.balanceAt(owner, day(30))).toBe(later);
    },
  );

  describe.each([900, 1000])('beside %d other grants', (count) => {
    async function twoTransfers(spent: number) {
      const [ann, bob] = [newOwner(), newOwner()];
      await t.ledger.post(({ credits }) =>
        times(count, () => credits.add(bob, 1, { priority: 90 })),
      );
      await t.credits.add(ann, 200, EXPIRING);
      const first = (await t.credits.transfer(ann, bob, 100)).transactionId;
      const second = (await t.credits.transfer(ann, bob, 100)).transactionId;
      await t.credits.deduct(bob, spent);
      return { bob, first, second };
    }

    it('charges for the transfer that was spent, and not for the one that expired', async () => {
      const { bob, first, second } = await twoTransfers(100);
      t.clock.set(day(30));
      await expect(t.credits.reverse(bob, second, DEBT)).rejects.toThrow(ReversalExceededException);
      expect(await t.credits.reverse(bob, first, DEBT)).toMatchObject({ amount: 100 });
      await expect(t.credits.reverse(bob, second, DEBT)).rejects.toThrow(ReversalExceededException);
    });

    it("does not take one transfer's credit for the other", async () => {
      const { bob, first, second } = await twoTransfers(70);
      expect(await t.credits.reverse(bob, first, PARTIAL)).toMatchObject({ amount: 30 });
      expect(await t.credits.reverse(bob, second, { amount: 40 })).toMatchObject({ amount: 40 });
      t.clock.set(day(30));
      expect(await t.credits.reverse(bob, first, DEBT)).toMatchObject({ amount: 70 });
    });
  });

  it("keeps a transfer out of a crowded wallet's allowance", async () => {
    const [ann, bob] = [newOwner(), newOwner()];
    await t.ledger.post(({ credits }) => times(1000, () => credits.add(bob, 1, { priority: 90 })));
    for (const it of [ann, bob]) await t.credits.setAllowance(it, { amount: 50, every: 'month' });
    await t.credits.transfer(ann, bob, 20);
    expect((await t.credits.summary(bob)).allowances).toMatchObject([{ used: 0, remaining: 50 }]);
    expect(await t.credits.balanceAt(bob, day(31))).toBe(1050);
  });
});

describe.each(engines.slice(0, 1))(
  'any order of holds, transfers and reversals on $name',
  (engine) => {
    const t = useVerifiedLedger(engine);

    const step = fc.record({
      op: fc.constantFrom(
        'hold',
        'hold',
        'transfer',
        'transfer',
        'reverse',
        'reverse',
        'release',
        'capture',
      ),
      who: fc.constantFrom(0, 1, 1, 2),
      amount: fc.constantFrom(10, 40, 100),
      pick: fc.nat(),
      ifShort: fc.constantFrom<IfShort>('partial', 'partial', 'debt', 'refuse'),
      isWhole: fc.boolean(),
    });
    type Step = typeof step extends fc.Arbitrary<infer It> ? It : never;

    /** Gives the first of three owners 100, plays the steps, and then releases every hold. */
    async function play(steps: Step[], grant: object) {
      const { credits } = t;
      const owners = [newOwner(), newOwner(), newOwner()];
      await credits.add(owners[0]!, 100, grant);
      const holds: [number, string][] = [];
      const transfers: [number, string][] = [];
      let spent = 0;

      const run = async ({ op, who, amount, pick, ifShort, isWhole }: Step) => {
        if (op === 'hold') return holds.push([who, (await credits.hold(owners[who]!, amount)).id]);
        if (op === 'transfer') {
          const to = (who + 1 + (pick % 2)) % 3;
          return transfers.push([
            to,
            (await credits.transfer(owners[who]!, owners[to]!, amount)).transactionId,
          ]);
        }
        const [index, id] =
          (op === 'reverse'
            ? transfers[pick % transfers.length]
            : holds.splice(pick % holds.length, 1)[0]) ?? [];
        if (id === undefined) return undefined;
        const owner = owners[index!]!;
        if (op === 'release') return credits.release(owner, id);
        if (op === 'capture') return (spent += (await credits.capture(owner, id)).amount);

        const { balance, held } = await credits.summary(owner);
        const entry = await credits.reverse(owner, id, {
          ifShort,
          ...(isWhole ? {} : { amount: 10 }),
        });
        // The one transfer that an owner has had is all that they own, whether it is held or not.
        const isOnly = transfers.length === 1 && ifShort === 'partial' && isWhole;
        return isOnly && expect(entry.amount).toBe(Math.max(balance + held, 0));
      };
      for (const it of steps) {
        await run(it).catch((error: unknown) => {
          if (!(error instanceof CashflowException)) throw error;
        });
      }
      for (const [who, id] of holds) await credits.release(owners[who]!, id);
      return (await credits.balances(owners)).reduce((sum, it) => sum + it, spent);
    }

    it.each([
      ['plain credit', {}],
      ['credit that expires later', EXPIRING],
    ])('neither destroys nor shelters %s', (_, grant) =>
      fc.assert(
        fc.asyncProperty(fc.array(step, { minLength: 4, maxLength: 14 }), async (steps) => {
          const opening = { ...steps[0]!, op: 'transfer', who: 0, amount: 100, pick: 0 } as const;
          expect(await play([opening, ...steps], grant)).toBe(100);
        }),
        propertyRuns(100),
      ),
    );
  },
);
