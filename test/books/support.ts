import { type EffectiveOptions, type Instant, type Owner, ref } from 'nestjs-cashflow';
import { resetLedger } from 'nestjs-cashflow/testing';
import { signed } from '../marketplace/support';
import type { Engine } from '../support/engines';
import type { TestLedger } from '../support/ledger';
import { useVerifiedLedger } from '../support/suite-ledger';

export const [ann, bob, shop] = [ref('user', 'ann'), ref('user', 'bob'), ref('shop', 1)];

interface Booking extends EffectiveOptions {
  owner?: Owner;
  on?: Instant;
  against?: Owner | string;
  key?: string;
}

/** A batch of one signed amount in dollars, for the shop unless it names an owner. */
export function batchOf(
  { balances }: Pick<TestLedger, 'balances'>,
  amount: number,
  { owner = shop, on, against, key, ...options }: Booking = {},
) {
  const batch = balances.for(owner).currency('USD');
  if (on !== undefined) batch.effectiveAt(on, options);
  if (key !== undefined) batch.idempotencyKey(key);
  return batch.insert(signed(amount, against));
}

/** Saves such a batch, and resolves with its id. */
export const book = async (...args: Parameters<typeof batchOf>) =>
  (await batchOf(...args).save()).batchId();

/** A close is of the whole ledger, so each test starts with an empty one. */
export function useEmptyBooks(engine: Engine) {
  const t = useVerifiedLedger(engine);
  beforeEach(() => resetLedger(t.app));
  return t;
}

/** Rows of a report as lines such as `owners:shop USD 0.00 1.00`. */
export const linesOf = (rows: object[]) => rows.map((row) => Object.values(row).join(' '));
