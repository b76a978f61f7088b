import fc from 'fast-check';
import { CashflowException, type IfShort, type RevenueRow } from 'nestjs-cashflow';
import { twoEngines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { propertyRuns } from '../support/property-runs';
import { day, useVerifiedLedger } from '../support/suite-ledger';

const OPS = [
  ...['buy', 'buy', 'buy', 'give', 'deduct', 'deduct', 'hold', 'capture', 'release', 'refund'],
  ...['transfer', 'reverse', 'reverse', 'upTo', 'undo', 'overdraft', 'plan', 'wait', 'wait'],
];

const step = fc.record({
  op: fc.constantFrom(...OPS),
  who: fc.constantFrom(0, 0, 1),
  amount: fc.constantFrom(1, 7, 30, 64),
  price: fc.constantFrom(0, 1, 99, 1000, 4999),
  life: fc.constantFrom(undefined, 1, 3),
  pick: fc.nat(11),
  ifShort: fc.constantFrom<IfShort>('debt', 'partial', 'refuse'),
});
type Step = typeof step extends fc.Arbitrary<infer It> ? It : never;

const total = (rows: RevenueRow[], name: Exclude<keyof RevenueRow, 'wallet' | 'currency'>) =>
  rows.reduce((sum, it) => sum + it[name], 0);

describe.each(twoEngines)('revenue over random histories, on $name', (engine) => {
  const t = useVerifiedLedger(engine, { cashflow: { credits: { decimals: 0 } } });
  let today = 0;
  let runs = 0;

  /** One history, which has two currencies, two owners and a stretch of days to itself. */
  function story() {
    const { credits } = t;
    const name = (runs++).toString(26).padStart(2, '0');
    const code = name.replace(/./g, (it) => String.fromCharCode(65 + parseInt(it, 26)));
    const currencies = [`A${code}`, `B${code}`];
    const owners = [newOwner(), newOwner()];
    const made: Record<string, { who: number; id: string }[]> = {};
    const packs: { who: number; id: string; amount: number; price: number }[] = [];
    const days = [today];
    /** Each day's report, as it was when that day ended. */
    const reported: RevenueRow[][] = [];
    t.clock.set(day(today));

    const report = async (from?: number, before?: number) => {
      const period = { from: from === undefined ? from : day(from), before: before && day(before) };
      return (await t.ledger.revenue(period)).filter((it) => currencies.includes(it.currency));
    };

    async function wait() {
      t.clock.set(day(++today));
      days.push(today);
      reported.push(await report(today - 1, today));
    }

    async function play({ op, who, amount, price, life, pick, ifShort }: Step) {
      const owner = owners[who]!;
      const keep = (kind: string, id: string | undefined, by = who) =>
        id && (made[kind] ??= []).push({ who: by, id });
      const earlier = (kind: string) => {
        const { who: by = 0, id = '' } = made[kind]?.[pick % made[kind].length] ?? {};
        return [by, owners[by]!, id] as const;
      };
      const expiresAt = life && day(today + life);
      const part = pick % 3 ? { amount } : {};

      if (op === 'wait') return wait();
      if (op === 'plan') return credits.setAllowance(owner, { amount: 5, every: 'day' });
      if (op === 'overdraft')
        return credits.setControls(owner, { overdraftLimit: 40 * (pick % 2) });
      if (op === 'give') return keep('in', (await credits.add(owner, amount, { expiresAt })).id);
      if (op === 'deduct') return keep(op, (await credits.deduct(owner, amount, { ifShort })).id);
      if (op === 'hold')
        return keep(op, (await credits.hold(owner, amount, { expiresAt: day(today + 2) })).id);
      if (op === 'buy') {
        const paid = { amount: price, currency: currencies[pick % 2]! };
        const { id } = await credits.add(owner, amount, { expiresAt, paid });
        packs.push({ who, id, amount, price });
        return keep('in', id);
      }
      if (op === 'transfer') {
        const to = pick % 4 ? 1 - who : who;
        const { transactionId } = await credits.transfer(owner, owners[to]!, amount);
        keep(op, transactionId);
        return keep('in', transactionId, to);
      }
      const kinds = { capture: 'hold', release: 'hold', refund: 'deduct', undo: 'reverse' };
      const [by, ...target] = earlier(kinds[op as keyof typeof kinds] ?? 'in');
      if (op === 'release') return credits.release(...target);
      if (op === 'refund') return credits.refund(...target, part);
      if (op === 'undo') return credits.undoReversal(...target, part);
      if (op === 'capture')
        return keep('deduct', (await credits.capture(...target, { ...part, ifShort })).id, by);
      const reversal = await (op === 'upTo'
        ? credits.reverseUpTo(...target, amount, { ifShort })
        : credits.reverse(...target, { ...part, ifShort }));
      return keep('reverse', reversal?.id, by);
    }

    return { owners, packs, days, reported, report, wait, play };
  }

  async function played(steps: Step[]) {
    const it = story();
    for (const each of steps) {
      await it.play(each).catch((error: unknown) => {
        if (!(error instanceof CashflowException) || error.getStatus() >= 500) throw error;
      });
    }
    return it;
  }

  const histories = fc.array(step, { minLength: 8, maxLength: 30, size: 'max' });

  it('adds up to the cent, never changes a past day, and defers nothing once the credit is gone', () =>
    fc.assert(
      fc.asyncProperty(histories, async (steps) => {
        const { owners, packs, days, reported, report, wait } = await played(steps);
        for (const owner of owners) await t.ledger.close(owner);
        await wait();
        const daily = () => Promise.all(days.slice(1).map((it) => report(it - 1, it)));
        expect(await daily()).toEqual(reported);

        for (const [index, rows] of reported.entries()) {
          for (const { currency, opening, sold, used, expired, reversed, closing } of rows) {
            expect(opening + sold - used - expired - reversed).toBe(closing);
            expect(Math.min(sold, expired, closing)).toBeGreaterThanOrEqual(0);
            expect(opening).toBe(
              reported[index - 1]?.find((it) => it.currency === currency)?.closing ?? 0,
            );
          }
        }
        const whole = await report();
        expect(whole.filter(({ closing }) => closing !== 0)).toEqual([]);
        expect(total(whole, 'sold')).toBe(packs.reduce((sum, it) => sum + it.price, 0));

        for (const it of days.slice(0, -1).filter((_, index) => index % 2)) {
          await t.ledger.closePeriod({ before: day(it) });
        }
        expect([await daily(), await report()]).toEqual([reported, whole]);
      }),
      propertyRuns(8),
    ));

  it('defers the share of each price that is left, and earns nothing once every pack is reversed', () =>
    fc.assert(
      fc.asyncProperty(histories, async (steps) => {
        const { owners, packs, report, wait } = await played(
          steps.filter(({ op }) => op !== 'transfer'),
        );
        // Every hold lapses.
        await wait();
        await wait();
        const summaries = await Promise.all(owners.map((it) => t.credits.summary(it)));
        const worth = packs.map(({ who, id, amount, price }) => {
          const grant = summaries[who]!.grants.find((it) => it.creditId === id);
          return Math.floor((price * (grant?.remaining ?? 0)) / amount);
        });
        expect(total(await report(), 'closing')).toBe(worth.reduce((sum, it) => sum + it, 0));

        // Credit that comes back late expires in parts, each rounded down. A last reversal makes up for that.
        const parts = steps.filter(({ op }) => ['hold', 'refund', 'undo'].includes(op)).length;
        let slack = 0;
        for (const { who, id, amount } of packs) {
          const last = await t.credits.reverseUpTo(owners[who]!, id, amount, { ifShort: 'debt' });
          if (!last) slack = parts;
        }
        for (const { used, closing } of await report()) {
          expect(closing).toBe(0);
          expect(Math.abs(used)).toBeLessThanOrEqual(slack);
        }
        for (const owner of owners) await t.ledger.close(owner);
      }),
      propertyRuns(8),
    ));
});
