import fc from 'fast-check';
import { engines } from '../support/engines';
import { bootLedger } from '../support/ledger';
import { propertyRuns } from '../support/property-runs';
import { useLedger } from '../support/suite-ledger';
import { checkConservation, checkEvents, checkTimeline } from './checks';
import { Run } from './run';
import { OVERDRAFT, steps, WALLETS } from './steps';

const settings = propertyRuns(30);

// Shrinking stops here, so that a failure prints its seed before the test times out.
const timeLimitMs = 90_000 + settings.numRuns * 3000;

describe.each(engines)('random sequences of every operation on $name', (engine) => {
  const wallets = { strict: { decimals: 0 }, loose: { decimals: 2, overdraftLimit: OVERDRAFT } };
  const cashflow = { credits: { wallets } };
  const t = useLedger(engine, { cashflow });

  it(
    'agree with a simple model under any clocks, take no credit before its time, and balance',
    async () => {
      const other = await bootLedger(engine, { cashflow, database: t.database });
      const property = fc.asyncProperty(steps, async (sequence) => {
        t.events.length = other.events.length = 0;
        const run = new Run([t, other]);
        await run.play(sequence);
        await checkTimeline(run);
        checkEvents(run);
        for (const wallet of WALLETS) await checkConservation(run, wallet);
      });
      await fc
        .assert(property, { ...settings, interruptAfterTimeLimit: timeLimitMs })
        .finally(() => other.close());

      expect(await t.ledger.verify()).toMatchObject({ ok: true, problems: [] });
      const net = new Map<string, bigint>();
      for (const { unit, debits, credits } of await t.ledger.trialBalance()) {
        const minor = (decimal: string) => BigInt(decimal.replace('.', ''));
        net.set(unit, (net.get(unit) ?? 0n) + minor(debits) - minor(credits));
      }
      expect([...net].filter(([, difference]) => difference !== 0n)).toEqual([]);
    },
    timeLimitMs + 60_000,
  );
});
