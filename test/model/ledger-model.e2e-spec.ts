import fc from 'fast-check';
import { engines } from '../support/engines';
import { bootLedger, type TestLedger } from '../support/ledger';
import { propertyRuns } from '../support/property-runs';
import { useLedger } from '../support/suite-ledger';
import {
  checkConservation,
  checkEvents,
  checkMoneyOverTime,
  checkTimeline,
  statementsOf,
} from './checks';
import { Run } from './run';
import { type Step, stepsUnderWrongClocks, stepsWithPlans, WALLET_OPTIONS, WALLETS } from './steps';

const settings = propertyRuns(30);

// Shrinking stops here, so that a failure prints its seed before the test times out.
const timeLimitMs = 90_000 + settings.numRuns * 3000;

function withoutLooking(steps: Step[]): Step[] {
  return steps
    .filter(({ op }) => op !== 'history' && op !== 'settleDue')
    .map((step) => ('steps' in step ? { ...step, steps: withoutLooking(step.steps) } : step));
}

describe.each(engines)('random sequences of every operation on $name', (engine) => {
  const cashflow = { credits: { wallets: WALLET_OPTIONS } };
  const t = useLedger(engine, { cashflow });
  let other: TestLedger;
  beforeEach(
    async () => void (other = await bootLedger(engine, { cashflow, database: t.database })),
  );
  afterEach(() => other.close());

  async function play(sequence: Step[]) {
    t.events.length = other.events.length = 0;
    const run = new Run([t, other]);
    await run.play(sequence);
    await checkTimeline(run);
    await checkMoneyOverTime(run);
    checkEvents(run);
    for (const wallet of WALLETS) await checkConservation(run, wallet);
    return statementsOf(run);
  }

  async function check(steps: fc.Arbitrary<Step[]>, test: (sequence: Step[]) => Promise<unknown>) {
    const property = fc.asyncProperty(steps, async (sequence) => void (await test(sequence)));
    await fc.assert(property, {
      ...settings,
      interruptAfterTimeLimit: timeLimitMs,
    });

    expect(await t.ledger.verify()).toMatchObject({ ok: true, problems: [] });
    const net = new Map<string, bigint>();
    for (const { unit, debits, credits } of await t.ledger.trialBalance()) {
      const minor = (decimal: string) => BigInt(decimal.replace('.', ''));
      net.set(unit, (net.get(unit) ?? 0n) + minor(debits) - minor(credits));
    }
    expect([...net].filter(([, difference]) => difference !== 0n)).toEqual([]);
    for (const { opening, sold, used, expired, reversed, closing } of await t.ledger.revenue({})) {
      expect(opening + sold - used - expired - reversed).toBe(closing);
    }
  }

  it(
    'agree with a simple model under any clocks, take no credit before its time, and balance',
    () => check(stepsUnderWrongClocks, play),
    timeLimitMs + 60_000,
  );

  it(
    'agree with a model that renews eagerly, whenever the wallets are read or settled',
    () =>
      check(stepsWithPlans, async (sequence) => {
        expect(await play(sequence)).toEqual(await play(withoutLooking(sequence)));
      }),
    timeLimitMs + 60_000,
  );
});
