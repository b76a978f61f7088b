import fc from 'fast-check';
import type { IfShort } from 'nestjs-cashflow';

/** Times are whole minutes from the start of a run. Owners and references are small indexes. */
export const OWNERS = 3;

export const WALLET_OPTIONS = {
  strict: { decimals: 0, overdraftLimit: 0 },
  loose: { decimals: 2, overdraftLimit: 15, lowBalance: 5 },
};
export type Wallet = keyof typeof WALLET_OPTIONS;
export const WALLETS = Object.keys(WALLET_OPTIONS) as Wallet[];
export const CURRENCIES = ['USD', 'GBP'];

export const ACTORS = [undefined, 0, 1];

interface OnOwner {
  owner: number;
  key?: string;
  actor?: number;
}

interface OnAccount extends OnOwner {
  wallet: Wallet;
}

export interface LimitTerms {
  name: string;
  /** Undefined is the whole wallet. */
  who?: number | 'each';
  amount: number;
  hours: number;
  anchor?: number;
}

export interface PlanTerms {
  name: string;
  amount: number;
  hours: number;
  anchor?: number;
  rollover: number;
  priority: number;
  endsAt?: number;
  when: 'now' | 'renewal';
}

export interface PlanChange extends PlanTerms {
  prorate?: boolean;
  renewNow?: boolean;
}

export type CreditRequest = OnAccount &
  (
    | { op: 'add'; amount: number; expiresAt?: number; priority?: number; isPaid?: boolean }
    | { op: 'deduct'; amount: number; ifShort?: IfShort }
    | { op: 'transfer'; amount: number; to: number }
    | { op: 'hold'; amount: number; expiresAt?: number }
    | { op: 'extendHold'; target: string; expiresAt: number }
    | { op: 'capture'; target: string; amount?: number; ifShort?: IfShort; ifExpired?: 'deduct' }
    | { op: 'refund'; target: string; amount?: number }
    | { op: 'undoReversal'; target: string; amount?: number }
    | { op: 'reverseUpTo'; target: string; amount: number; ifShort?: IfShort }
    | { op: 'setLimit'; terms: LimitTerms }
    | { op: 'removeLimit'; terms: Pick<LimitTerms, 'name' | 'who'> }
    | { op: 'release'; target: string }
    | { op: 'reverse'; target: string; amount?: number; ifShort?: IfShort }
    | { op: 'setAllowance'; terms: PlanChange }
    | { op: 'cancelAllowance'; terms: Pick<PlanTerms, 'name' | 'when'> }
    | {
        op: 'setControls';
        terms: { frozen?: boolean; overdraftLimit?: number | null; lowBalance?: number | null };
      }
  );

export type Item =
  | { kind: 'payment' | 'refund' | 'euros'; amount: number }
  | { kind: 'payout'; amount: number; to: number }
  | { kind: 'fee' };

export interface BatchRequest extends OnOwner {
  op: 'batch';
  reference?: number;
  currency: string;
  items: Item[];
  availableAt?: number;
  effectiveAt?: number;
  minimum?: number;
}

/** What can be a step of a post. */
export type Write = CreditRequest | BatchRequest;

export interface PostRequest {
  op: 'post';
  writes: Write[];
  key?: string;
  actor?: number;
}

export type OwnerRequest = OnOwner &
  ({ op: 'freeze' | 'unfreeze'; reason: string } | { op: 'close' });

export type Request =
  | Write
  | PostRequest
  | OwnerRequest
  | { op: 'makeAvailable'; owner: number; target: string; key?: string };

export const isOnOwner = (it: Request | Step): it is OwnerRequest =>
  ['freeze', 'unfreeze', 'close'].includes(it.op);

/** How a retry differs from the request that it repeats. */
export type Change = 'terms' | 'shorter' | 'longer' | 'owner' | 'amount' | 'alone';

type Picking<It> = It extends unknown
  ? Omit<It, 'target' | 'owner' | 'wallet'> & { pick: number; asStranger: boolean }
  : never;

/** A step counts its instants from the clock, and `pick`s among earlier results, newest first. */
export type Step =
  | Exclude<Write, { target: string }>
  | Picking<Extract<Write, { target: string }>>
  | OwnerRequest
  | { op: 'drop'; pick: number }
  | { op: 'retry' | 'retryPost'; pick: number; change?: Change }
  | { op: 'makeAvailable'; pick: number; key?: string }
  | { op: 'post'; steps: Step[]; key?: string; actor?: number }
  | { op: 'history'; wallet: Wallet; owner: number }
  | { op: 'clock' | 'wait'; by: number }
  | { op: 'syncClocks'; slower: boolean }
  | { op: 'settleDue' | 'otherInstance' }
  | { op: 'together'; steps: Step[] }
  | { op: 'transaction'; steps: Step[]; commit: boolean };

const YEAR = 365 * 24 * 60;

const maybe = <T>(value: fc.Arbitrary<T>, freq = 2) => fc.option(value, { nil: undefined, freq });
const rarely = <T>(value: fc.Arbitrary<T>) =>
  fc.oneof({ weight: 3, arbitrary: fc.constant(undefined) }, value);
const op = <const T extends string>(...names: T[]) => fc.constantFrom(...names);
const between = (min: number, max: number) => fc.integer({ min, max });

// Lopsided, so that a short run builds a rich state on one account.
const owner = fc.constantFrom(0, 0, 0, 1, 1, 2);
const wallet = op('strict', 'strict', 'strict', 'loose');
const key = rarely(op('a', 'b', 'c', 'd'));
const amount = between(1, 12);
const expiresAt = maybe(between(0, 25), 3);
const pick = fc.constantFrom(0, 0, 0, 1, 1, 2, 3, 5);
const asStranger = between(0, 11).map((n) => n === 7);

const item: fc.Arbitrary<Item> = fc.oneof(
  fc.record({ kind: op('payment', 'payment', 'refund'), amount: between(1, 99) }),
  fc.record({ kind: op('payment', 'refund', 'euros'), amount }),
  fc.record({ kind: op('payout'), amount, to: between(1, OWNERS - 1) }),
  fc.record({ kind: op('fee') }),
);

const weighted = (...options: [number, fc.Arbitrary<Step>][]) =>
  fc.oneof(...options.map(([weight, arbitrary]) => ({ weight, arbitrary })));

const priority = rarely(fc.constantFrom(10, 50, 90));
const ifShort = maybe(op('partial', 'debt'));
const actor = fc.constantFrom(0, ...ACTORS);
const onAccount = { wallet, owner, key, actor };
const onEntry = { pick, asStranger, key, actor: maybe(actor) };
const orNone = (value: fc.Arbitrary<number>) => maybe(fc.option(value));

const controls = fc.record({
  frozen: maybe(fc.constantFrom(true, false, false)),
  overdraftLimit: orNone(between(0, 10)),
  lowBalance: orNone(between(0, 20)),
});

const add = fc.record({
  op: op('add'),
  ...onAccount,
  amount: between(1, 30),
  expiresAt,
  priority,
  isPaid: rarely(fc.constant(true)),
});

const onBatch = {
  op: op('batch'),
  owner,
  key,
  actor,
  reference: fc.constantFrom(0, 0, 0, 1, undefined),
  currency: op('USD', 'USD', 'USD', 'USD', 'GBP'),
  availableAt: maybe(fc.constantFrom(-1, 0, 1, 5, 10, 20, 60, 500)),
  effectiveAt: rarely(fc.constantFrom(-500, -30, -5, -5, 0, 1)),
  minimum: rarely(fc.constantFrom(0, 0, -30, 40)),
};

/** No rule of an item refuses these, so that pending money builds up, and minimums get to decide. */
const plainBatch = fc.record({
  ...onBatch,
  reference: fc.constantFrom(0, 0, 1, undefined, undefined),
  currency: op('USD'),
  minimum: maybe(fc.constantFrom(0, 0, -15, 10)),
  items: fc.array(
    fc.oneof(
      fc.record({ kind: op('payment'), amount: between(1, 30) }),
      fc.record({ kind: op('payout'), amount: between(1, 30), to: between(1, OWNERS - 1) }),
    ),
    { minLength: 1, maxLength: 2 },
  ),
});

const creditWrite = weighted(
  [7, add],
  [4, fc.record({ op: op('deduct'), ...onAccount, amount, ifShort })],
  [3, fc.record({ op: op('transfer'), ...onAccount, amount, to: between(0, OWNERS - 1) })],
  [4, fc.record({ op: op('hold'), ...onAccount, amount, expiresAt })],
  [
    3,
    fc.record({
      op: op('capture'),
      ...onEntry,
      amount: maybe(between(0, 20)),
      ifShort,
      ifExpired: maybe(op('deduct')),
    }),
  ],
  [2, fc.record({ op: op('extendHold'), ...onEntry, expiresAt: between(-2, 70) })],
  [1, fc.record({ op: op('release'), ...onEntry })],
  [3, fc.record({ op: op('refund'), ...onEntry, amount: maybe(between(1, 6)) })],
  [4, fc.record({ op: op('reverse'), ...onEntry, amount: maybe(between(1, 6)), ifShort })],
  [2, fc.record({ op: op('reverseUpTo'), ...onEntry, amount: between(0, 14), ifShort })],
  [3, fc.record({ op: op('undoReversal'), ...onEntry, amount: maybe(between(1, 6)) })],
  [1, fc.record({ op: op('setControls'), ...onAccount, terms: controls })],
);

const write = weighted(
  [37, creditWrite],
  [5, fc.record({ ...onBatch, items: fc.array(item, { minLength: 1, maxLength: 3 }) })],
  [3, plainBatch],
);

const change = op('terms', 'shorter', 'longer', 'owner', 'amount', 'alone');

// A freeze stops most other steps, so it is lifted more often than it is set.
const reason = op('dispute', 'dispute', 'closed');
const ownerWrite = weighted(
  [1, fc.record({ op: op('freeze'), owner, key, actor, reason })],
  [1, fc.record({ op: op('close'), owner, key, actor })],
  [6, fc.record({ op: op('unfreeze'), owner, key, actor, reason })],
);

const underAnyClock = weighted(
  [42, write],
  [4, ownerWrite],
  [2, fc.record({ op: op('drop'), pick })],
  [3, fc.record({ op: op('makeAvailable'), pick, key: maybe(op('a', 'm'), 3) })],
  [3, fc.record({ op: op('retry'), pick, change: rarely(op('terms')) })],
  [2, fc.record({ op: op('retryPost'), pick, change: maybe(change) })],
  [1, fc.record({ op: op('history'), wallet, owner })],
);

/** One refusal ends a post, so it gets more of the writes that seldom fail. */
function postOf(inner: fc.Arbitrary<Step>) {
  const step = weighted([3, inner], [1, add], [1, plainBatch]);
  return fc.record({
    op: op('post'),
    steps: fc.array(step, { minLength: 1, maxLength: 4 }),
    key: maybe(op('a', 'b', 'p', 'q', 'r', 's'), 3),
    actor: maybe(actor),
  });
}

const whichPlan = { name: op('plan', 'plan', 'plan', 'bonus'), when: op('now', 'now', 'renewal') };
const planTerms = {
  ...whichPlan,
  amount: fc.constantFrom(3, 10, 10, 20),
  hours: fc.constantFrom(1, 1, 1, 2),
  anchor: maybe(fc.constantFrom(-115, -55, -50, -40, 0, 10, 70)),
  rollover: fc.constantFrom(0, 0, 5, 25),
  priority: fc.constantFrom(50, 50, 10),
  endsAt: rarely(fc.constantFrom(0, 5, 20, 65, 200)),
};

// A coin cannot be divided, so only the wallet without decimals has shares.
const prorated = fc.record({
  op: op('setAllowance'),
  ...onAccount,
  wallet: op('strict'),
  terms: fc.record({ ...planTerms, prorate: fc.constant(true) }),
});
const renewedNow = fc.record({
  op: op('setAllowance'),
  ...onAccount,
  wallet: op('strict'),
  key: maybe(op('a', 'w', 'x', 'y', 'z'), 8),
  terms: fc.record({
    ...planTerms,
    when: op('now'),
    renewNow: fc.constant(true),
    prorate: maybe(fc.constant(true)),
  }),
});

const whichLimit = {
  name: op('cap', 'cap', 'cap', 'other'),
  who: fc.constantFrom('each' as const, 'each' as const, 0, ...ACTORS),
};
const limitTerms = fc.record({
  ...whichLimit,
  amount: fc.constantFrom(0, 8, 15, 15, 30, 30),
  hours: fc.constantFrom(1, 1, 1, 2),
  anchor: rarely(fc.constantFrom(-50, 10)),
});

/** The writes that have periods. */
const planWrite = weighted(
  [3, fc.record({ op: op('setAllowance'), ...onAccount, terms: fc.record(planTerms) })],
  [3, prorated],
  [1, renewedNow],
  [3, fc.record({ op: op('setLimit'), ...onAccount, terms: limitTerms })],
  [1, fc.record({ op: op('removeLimit'), ...onAccount, terms: fc.record(whichLimit) })],
  [1, fc.record({ op: op('cancelAllowance'), ...onAccount, terms: fc.record(whichPlan) })],
);

const transactionOf = (inner: fc.Arbitrary<Step>) =>
  fc.record({
    op: op('transaction'),
    steps: fc.array(inner, { minLength: 1, maxLength: 4 }),
    commit: fc.boolean(),
  });

function sequencesOf(single: fc.Arbitrary<Step>) {
  const steps = fc.array(single, { minLength: 2, maxLength: 10 });
  const together = fc.record({ op: op('together'), steps });
  const withSavepoints = weighted([5, single], [1, together], [1, transactionOf(single)]);
  return fc.array(
    weighted(
      [24, single],
      [3, together],
      [3, transactionOf(withSavepoints)],
      [3, fc.constant({ op: 'otherInstance' })],
      [1, fc.constant({ op: 'settleDue' })],
    ),
    { maxLength: 80, size: 'max' },
  );
}

/** The two clocks jump both ways, each by itself. */
export const stepsUnderWrongClocks = sequencesOf(
  weighted(
    [39, underAnyClock],
    [4, postOf(write)],
    [5, fc.record({ op: op('clock'), by: between(-6, 12) })],
    [1, fc.record({ op: op('clock'), by: fc.constantFrom(-YEAR, -40, -1, 1, 40, YEAR) })],
    [1, fc.record({ op: op('syncClocks'), slower: fc.boolean() })],
  ),
);

const wait = fc.record({ op: op('wait'), by: fc.constantFrom(1, 5, 5, 10, 10, 20, 60, 400) });

/** Limits and shares decide little unless many writes meet in one wallet. */
const inOneWallet = weighted([8, creditWrite], [3, planWrite]).map((step): Step =>
  'wallet' in step ? { ...step, wallet: 'strict', owner: 0 } : step,
);

/** The two clocks agree and go forward, so no answer may depend on when a wallet is looked at. */
export const stepsWithPlans = fc.oneof(
  sequencesOf(
    weighted(
      [30, underAnyClock],
      [14, planWrite],
      [4, postOf(weighted([4, write], [1, planWrite]))],
      [2, fc.record({ op: op('history'), wallet, owner })],
      [6, wait],
    ),
  ),
  sequencesOf(weighted([30, inOneWallet], [2, postOf(inOneWallet)], [1, ownerWrite], [3, wait])),
);
