import fc from 'fast-check';
import { twoEngines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { propertyRuns } from '../support/property-runs';
import { day, useVerifiedLedger } from '../support/suite-ledger';
import { sellerOn } from './support';

const LAST_DAY = 5;

const batch = fc.record({
  op: fc.constant('batch' as const),
  owner: fc.nat(1),
  amount: fc.integer({ min: -100, max: 100 }).filter((it) => it !== 0),
  order: fc.option(fc.nat(1)),
  until: fc.option(fc.nat(LAST_DAY)),
  isBetweenOwners: fc.boolean(),
});
const other = fc.record({
  op: fc.constantFrom('makeAvailable' as const, 'dropBatch' as const, 'wait' as const),
  pick: fc.nat(),
});
const story = fc.array(fc.oneof({ arbitrary: batch, weight: 2 }, { arbitrary: other, weight: 1 }), {
  minLength: 4,
  maxLength: 14,
});

describe.each(twoEngines)('random pending batches on $name', (engine) => {
  const t = useVerifiedLedger(engine);

  it('never let time alone lower available money', () =>
    fc.assert(
      fc.asyncProperty(story, async (steps) => {
        const sellers = times(2, () => sellerOn(t.balances));
        const orders = times(2, () => newOwner('order'));
        const ids: string[] = [];
        let today = 0;

        /** Reads alone store nothing, so the clock can go back afterwards. */
        async function lookAhead({ figures }: (typeof sellers)[number]) {
          const available = [];
          for (let at = today; at <= LAST_DAY; at += 1) {
            t.clock.set(day(at));
            available.push((await figures())[2]!);
          }
          expect(available).toEqual(available.toSorted((a, b) => a - b));
          expect(available.at(-1)).toBe((await figures())[0]);
        }

        for (const step of steps) {
          t.clock.set(day(today));
          if (step.op === 'batch') {
            const id = await sellers[step.owner]!.move(step.amount, {
              order: step.order === null ? undefined : orders[step.order],
              until: step.until === null ? undefined : day(step.until),
              counterAccount: step.isBetweenOwners ? sellers[1 - step.owner]!.seller : undefined,
            });
            ids.push(id);
          } else if (step.op === 'wait') today = Math.min(today + 1, LAST_DAY);
          else if (ids.length > 0) await t.balances[step.op](ids[step.pick % ids.length]!);
          for (const seller of sellers) await lookAhead(seller);
        }
      }),
      propertyRuns(25),
    ));
});
