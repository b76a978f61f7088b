import fc from 'fast-check';
import { CashflowException, type Period } from 'nestjs-cashflow';
import { fromRows } from 'nestjs-cashflow/import';
import { resetLedger } from 'nestjs-cashflow/testing';
import { engines, sqlite } from '../support/engines';
import type { TestLedger } from '../support/ledger';
import { propertyRuns } from '../support/property-runs';
import { day, useLedger } from '../support/suite-ledger';
import { ann, bob, book, shop } from './support';

const DAY_MS = 86_400_000;
const OWNERS = [ann, bob, shop];

const OPS = [
  ...['add', 'buy', 'deduct', 'hold', 'capture', 'transfer', 'refund', 'reverse', 'plan'],
  ...['book', 'backdate', 'backdate', 'defer', 'drop', 'import', 'close', 'close', 'reopen'],
];
const steps = fc.array(
  fc.record({
    op: fc.constantFrom(...OPS),
    who: fc.nat(2),
    amount: fc.integer({ min: 1, max: 60 }),
    /** How far back a date lies, or how far ahead an expiry. */
    days: fc.integer({ min: 1, max: 12 }),
    wait: fc.constantFrom(0, 0, 1, 4),
  }),
  { minLength: 12, maxLength: 40 },
);
type Step = (typeof steps extends fc.Arbitrary<infer List> ? List : never)[number];

/** Takes steps on one ledger, and remembers what a later step can undo. */
function playerOn(t: TestLedger) {
  const made = new Map<string, string[]>();
  return async ({ op, who, amount, days }: Step, index: number, on: Date) => {
    const [owner, next] = [OWNERS[who]!, OWNERS[(who + 1) % 3]!];
    const expiresAt = new Date(t.clock.now().getTime() + days * DAY_MS);
    const keep = (kind: string, id: string) =>
      made.set(kind + who, [...(made.get(kind + who) ?? []), id]);
    const pick = (kind: string) => made.get(kind + who)?.at(-1 - (amount % 2)) ?? 'unknown';
    const money = { owner, against: amount % 3 ? next : 'fees' };
    const signed = amount % 2 ? amount : -amount;
    const paid = { amount: 7 * amount + 1, currency: 'USD' };
    const row = { owner, at: on, amount, currency: 'USD', key: 'old' };
    const actions: Record<string, () => Promise<unknown>> = {
      add: async () => keep('add', (await t.credits.add(owner, amount, { expiresAt })).id),
      buy: async () => keep('add', (await t.credits.add(owner, amount, { expiresAt, paid })).id),
      deduct: async () => keep('use', (await t.credits.deduct(owner, amount / 4)).id),
      hold: async () => keep('hold', (await t.credits.hold(owner, amount / 4, { expiresAt })).id),
      capture: async () => keep('use', (await t.credits.capture(owner, pick('hold'))).id),
      transfer: () => t.credits.transfer(owner, next, amount / 4),
      refund: () => t.credits.refund(owner, pick('use')),
      reverse: () => t.credits.reverse(owner, pick('add'), { ifShort: 'debt' }),
      plan: () => t.credits.setAllowance(owner, { amount, every: 'week', rollover: days }),
      book: async () => keep('batch', await book(t, signed, money)),
      backdate: async () => keep('batch', await book(t, signed, { ...money, on })),
      defer: async () => keep('batch', await book(t, signed, { ...money, on, ifClosed: 'defer' })),
      drop: () => t.balances.dropBatch(pick('batch')),
      async import() {
        const source = fromRows(() => [row]);
        const { ok } = await t.ledger.import(source, { name: `run-${index}` });
        return ok || 'PERIOD_CLOSED';
      },
    };
    return actions[op]!().then(
      (result) => (typeof result === 'string' ? result : 'ok'),
      (error: unknown) => {
        if (error instanceof CashflowException && error.getStatus() < 500) return error.code;
        throw error;
      },
    );
  };
}

async function reportsOf({ ledger, balances }: TestLedger, period: Period & { before: Date }) {
  const at = new Date(period.before.getTime() - 1);
  return {
    trialBalance: await ledger.trialBalance({ at }),
    movements: await ledger.movements(period),
    revenue: await ledger.revenue(period),
    totals: await Promise.all(OWNERS.map((owner) => balances.total(owner, 'USD', at))),
    queried: await balances
      .queryAll()
      .withDropped()
      .where('effectiveAt', '<', period.before)
      .totals({ every: 'week' }),
    statements: await Promise.all(OWNERS.map((owner) => balances.statement(owner, 'USD', period))),
  };
}
type Reports = Awaited<ReturnType<typeof reportsOf>>;

const cents = (decimal: string) => Number(decimal.replace('.', ''));

function checkFollows(earlier: Reports | undefined, later: Reports) {
  const { trialBalance, movements, revenue, totals, statements } = later;
  const figures = (rows: Reports['movements'] = [], end: 'opening' | 'closing') =>
    rows.filter((it) => cents(it[end]) !== 0).map((it) => [it.unit, it.account, cents(it[end])]);
  expect(figures(movements, 'opening')).toEqual(figures(earlier?.movements, 'closing'));
  expect(figures(movements, 'closing')).toEqual(
    trialBalance
      .map((it) => [it.unit, it.account, cents(it.credits) - cents(it.debits)])
      .filter(([, , net]) => net !== 0),
  );
  expect(revenue[0]?.opening ?? 0).toBe(earlier?.revenue[0]?.closing ?? 0);
  expect(statements.map((it) => it.opening)).toEqual(earlier?.totals ?? [0, 0, 0]);
  expect(statements.map((it) => it.closing)).toEqual(totals);
  const owed = movements.filter((it) => it.unit === 'USD' && it.account.startsWith('owners:'));
  expect(owed.reduce((sum, it) => sum + cents(it.closing), 0)).toBe(totals.reduce((a, b) => a + b));
}

const settings = propertyRuns(6);

describe.each(engines)('random books on $name', (engine) => {
  const closing = useLedger(engine);
  const plain = useLedger(sqlite);

  async function play(sequence: Step[]) {
    for (const t of [closing, plain]) await resetLedger(t.app);
    const [withCloses, without] = [playerOn(closing), playerOn(plain)];
    let closed: { before: Date; reports: Reports }[] = [];
    const checkClosed = async () => {
      for (const { before, reports } of closed) {
        expect(await reportsOf(closing, { before })).toEqual(reports);
      }
    };

    let today = 0;
    for (const [index, step] of sequence.entries()) {
      today += step.wait;
      for (const t of [closing, plain]) t.clock.set(day(today));
      const on = day(today - step.days);
      const firstOpen = closed.at(-1)?.before ?? day(-100);
      if (step.op === 'close') {
        const reports = await reportsOf(closing, { before: on });
        expect(await closing.ledger.closePeriod({ before: on })).toBe(on > firstOpen);
        if (on > firstOpen) closed.push({ before: on, reports });
      } else if (step.op === 'reopen') {
        await checkClosed();
        await closing.ledger.reopenPeriod({ from: on });
        closed = closed.filter(({ before }) => before <= on);
      } else {
        const outcome = await withCloses(step, index, on);
        const isRefused = on < firstOpen && ['backdate', 'import'].includes(step.op);
        const twin = () => without(step, index, on < firstOpen ? firstOpen : on);
        expect(outcome).toBe(isRefused ? 'PERIOD_CLOSED' : await twin());
      }
    }
    await checkClosed();

    let [earlier, from]: [Reports?, Date?] = [];
    for (const share of [0, 0.3, 0.6, 0.9, 1.2]) {
      const before = day(Math.round(share * today));
      const reports = await reportsOf(closing, { from, before });
      expect(reports).toEqual(await reportsOf(plain, { from, before }));
      checkFollows(earlier, reports);
      [earlier, from] = [reports, before];
    }
    expect(await closing.ledger.trialBalance()).toEqual(await plain.ledger.trialBalance());
    expect((await closing.ledger.verify()).problems).toEqual([]);
  }

  it(
    'never change before a close, follow on from period to period, and are the same without closes',
    () => fc.assert(fc.asyncProperty(steps, play), { ...settings, endOnFailure: true }),
    60_000 + settings.numRuns * 5000,
  );
});
