import fc from 'fast-check';
import { CashflowException, type Credit, type IfShort } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { propertyRuns } from '../support/property-runs';
import { day, useVerifiedLedger } from '../support/suite-ledger';

const amount = fc.constantFrom(5, 20, 45, 70);
const life = fc.constantFrom(undefined, 3, 6, 20);

const moves = (...ops: string[]) =>
  fc.array(fc.record({ op: fc.constantFrom(...ops), amount, life, pick: fc.nat(5) }), {
    maxLength: 6,
  });
type Move = ReturnType<typeof moves> extends fc.Arbitrary<(infer It)[]> ? It : never;

const reversals = fc.array(
  fc.record({ amount, ifShort: fc.constantFrom<IfShort>('debt', 'debt', 'partial', 'refuse') }),
  { minLength: 1, maxLength: 3 },
);
type Reversals = typeof reversals extends fc.Arbitrary<infer It> ? It : never;

const unlessRefused = <T>(call: Promise<T>) =>
  call.catch((error: unknown) => {
    if (!(error instanceof CashflowException)) throw error;
    return undefined;
  });

describe.each(engines.slice(0, 1))('reversing and undoing, on $name', (engine) => {
  const t = useVerifiedLedger(engine);

  /** A wallet that starts with an add of 100, which may be reversed. */
  async function wallet(days: number | undefined) {
    const { credits } = t;
    const owner = newOwner();
    const ids: Record<string, string[]> = { deduct: [], hold: [] };
    const made: Credit[] = [];
    const add = await credits.add(owner, 100, { expiresAt: days && day(days) });

    async function play({ op, amount, life, pick }: Move) {
      const one = (kind: string) => ids[kind]![pick % ids[kind]!.length] ?? '';
      if (op === 'add') await credits.add(owner, amount, { expiresAt: life && day(life) });
      if (op === 'refund')
        await credits.refund(owner, one('deduct'), { amount: 5 + 15 * (pick % 2) });
      if (op === 'release') await credits.release(owner, one('hold'));
      if (op === 'capture') ids.deduct!.push((await credits.capture(owner, one('hold'))).id);
      if (op === 'deduct' || op === 'debt') {
        const ifShort = op === 'debt' ? op : 'refuse';
        ids.deduct!.push((await credits.deduct(owner, amount, { ifShort })).id);
      }
      if (op === 'hold' || op === 'longHold') {
        const expiresAt = day((op === 'hold' && life) || 30);
        ids.hold!.push((await credits.hold(owner, amount, { expiresAt })).id);
      }
    }

    return {
      play: (move: Move) => unlessRefused(play(move)),
      async reverse(all: Reversals) {
        for (const details of all) {
          // Asking for all would close the grant, and no undoing brings back what then expires.
          const left = made.reduce((rest, it) => rest - it.amount, 100);
          if (details.ifShort === 'partial' && details.amount === left) continue;
          const entry = await unlessRefused(credits.reverse(owner, add.id, details));
          if (entry) made.push(entry);
        }
      },
      /** In two parts each, and from either end. */
      async undo(fromLast: boolean) {
        for (const { id, amount } of fromLast ? made.toReversed() : made) {
          if (amount > 7) await credits.undoReversal(owner, id, { amount: 7 });
          await credits.undoReversal(owner, id);
        }
      },
      async outlook() {
        const { balance, held } = await credits.summary(owner);
        const later = [10, 25, 40].map((it) => credits.balanceAt(owner, day(it)));
        return { balance, held, later: await Promise.all(later) };
      },
      reversible: () =>
        credits
          .reverse(owner, add.id, { amount: 101 })
          .catch((it: { reversible: number }) => it.reversible),
    };
  }

  /** Plays the same moves on two wallets, of which one has its add reversed and that undone. */
  async function twins(
    days: number | undefined,
    [before, between, after]: Move[][],
    asked: Reversals,
    fromLast: boolean,
  ) {
    t.clock.set(day(0));
    const both = [await wallet(days), await wallet(days)] as const;
    const play = async (all: Move[] = []) => {
      for (const move of all) {
        if (move.op === 'wait') t.clock.advance(1.5 * 86_400_000);
        else for (const it of both) await it.play(move);
      }
    };
    await play(before);
    await both[0].reverse(asked);
    await play(between);
    await both[0].undo(fromLast);
    await play(after);
    return both;
  }

  const settling = moves('refund', 'refund', 'release', 'capture');

  it('leaves what never reversing would, whatever comes back or expires in between', () =>
    fc.assert(
      fc.asyncProperty(
        life,
        fc.tuple(
          moves('deduct', 'deduct', 'hold'),
          moves('refund', 'release', 'capture', 'wait'),
          settling,
        ),
        reversals,
        fc.boolean(),
        async (...story) => {
          const [undone, untouched] = await twins(...story);
          expect(await undone.outlook()).toEqual(await untouched.outlook());
          expect(await undone.reversible()).toBe(await untouched.reversible());
        },
      ),
      propertyRuns(25),
    ));

  it('gives every grant its own credit back', () =>
    fc.assert(
      fc.asyncProperty(
        life,
        // Credit that pays a reversal's debt is spent. So no hold lapses, and the newest is undone first.
        fc.tuple(moves('add', 'add', 'deduct', 'longHold'), moves('wait', 'capture'), settling),
        reversals.map((all) => all.filter(({ ifShort }) => ifShort !== 'partial')),
        fc.constant(true),
        async (...story) => {
          const [undone, untouched] = await twins(...story);
          expect(await undone.outlook()).toEqual(await untouched.outlook());
        },
      ),
      propertyRuns(25),
    ));

  it('neither mints nor destroys, whatever is added and spent in between', () =>
    fc.assert(
      fc.asyncProperty(
        life,
        fc.tuple(
          moves('add', 'debt', 'hold'),
          moves('add', 'debt', 'refund', 'release', 'capture'),
          settling,
        ),
        reversals,
        fc.boolean(),
        async (...story) => {
          const [undone, untouched] = await twins(...story);
          const { balance, held } = await untouched.outlook();
          expect(await undone.outlook()).toMatchObject({ balance, held });
          expect(await undone.reversible()).toBe(100);
        },
      ),
      propertyRuns(25),
    ));
});
