import { CashflowException, type CashflowOptions, Direction, ref } from 'nestjs-cashflow';
import type { TestLedger } from '../support/ledger';
import { Line } from '../support/payment-items';

export const WALLETS = ['default', 'tokens', 'tab'];
export const CURRENCIES = ['USD', 'JPY', 'KWD'];
export const OWNERS = [ref('user', 1), ref('user', 2), ref('user', 3), ref('shop', 1)];

export const cashflow: CashflowOptions = {
  credits: {
    wallets: { tokens: { decimals: 0, lowBalance: 30 }, tab: { decimals: 3, overdraftLimit: 50 } },
  },
};

const HOUR = 3_600_000;

/** Every operation in a random order that the seed decides. Refusals are part of it. */
export function workload(t: TestLedger, seed: number) {
  let state = seed;
  const below = (n: number) => (state = (state * 48271) % 2147483647) % n;
  const pick = <T>(from: readonly T[]) => from[below(from.length)]!;
  const soon = () => new Date(t.clock.now().getTime() + (1 + below(40)) * HOUR);
  const followUps: (() => Promise<unknown>)[] = [];

  async function operate() {
    const credits = t.credits.wallet(pick(WALLETS));
    const [owner, amount] = [pick(OWNERS), 1 + below(40)];
    const line = () =>
      new Line(below(5000), {
        direction: pick([Direction.Credit, Direction.Debit]),
        counterAccount: pick(['external', 'fees:gateway', pick(OWNERS)]),
      });
    await pick<() => Promise<unknown> | undefined>([
      () => credits.add(owner, amount * 2),
      () => credits.add(owner, amount, { expiresAt: soon(), priority: pick([10, 50]) }),
      () => credits.add(owner, amount, { priority: 70 }),
      () => credits.transfer(owner, pick(OWNERS), amount),
      async () => {
        const { id } = await credits.deduct(owner, amount);
        followUps.push(() => credits.refund(owner, id, { amount: 1 + below(amount) }));
      },
      async () => {
        const { id } = await credits.hold(owner, amount, { expiresAt: soon() });
        followUps.push(() => credits.capture(owner, id, { amount: below(amount + 5) }));
      },
      async () => {
        const lines = Array.from({ length: 1 + below(3) }, line);
        const batch = t.balances.for(owner).currency(pick(CURRENCIES));
        if (below(2)) batch.availableAt(soon());
        batch.insert(...lines);
        await pick<() => Promise<unknown>>([
          () => batch.save(),
          () => t.ledger.post(({ credits, save }) => [save(batch), credits.add(owner, amount)]),
        ])();
        followUps.push(() => t.balances.dropBatch(batch.batchId()));
        followUps.push(() => t.balances.makeAvailable(batch.batchId()));
      },
      async () => {
        const { transactionId } = await pick([
          () => credits.add(owner, amount, { expiresAt: pick([null, soon()]) }),
          () => credits.transfer(pick(OWNERS), owner, amount),
        ])();
        followUps.push(() =>
          credits.reverse(owner, transactionId, { ifShort: pick(['partial', 'debt']) }),
        );
      },
      pick([
        () => credits.setAllowance(owner, { amount, every: '9 hours', rollover: below(30) }),
        () => credits.cancelAllowance(owner, { when: pick(['now', 'renewal']) }),
        () => credits.setControls(owner, { overdraftLimit: pick([null, amount]) }),
      ]),
      () => followUps.at(-1 - below(4))?.(),
      () => followUps.at(-1 - below(12))?.(),
    ])();
  }

  return async function run(operations: number) {
    for (let done = 0; done < operations; done++) {
      t.clock.advance(below(2 * HOUR));
      await operate().catch((error: unknown) => {
        if (!(error instanceof CashflowException) || error.getStatus() >= 500) throw error;
      });
    }
  };
}

/** Minor units of a decimal string. */
export const units = (decimal: string) => BigInt(decimal.replace('.', ''));

/** Debits less credits in each unit. */
export function imbalance(rows: { unit: string; debits: string; credits: string }[]) {
  const sums = new Map<string, bigint>();
  for (const { unit, debits, credits } of rows) {
    sums.set(unit, (sums.get(unit) ?? 0n) + units(debits) - units(credits));
  }
  return [...sums].filter(([, sum]) => sum !== 0n).map(([unit, sum]) => `${unit} ${sum}`);
}
