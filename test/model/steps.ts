import fc from 'fast-check';

/** Times are whole minutes from the start of a run. Owners and references are small indexes. */
export const OWNERS = 3;

/** `strict` has grants and no overdraft. `loose` has an overdraft and only plain credit. */
export type Wallet = 'strict' | 'loose';
export const WALLETS: Wallet[] = ['strict', 'loose'];
export const OVERDRAFT = 15;
export const CURRENCIES = ['USD', 'GBP'];

interface OnAccount {
  wallet: Wallet;
  owner: number;
  key?: string;
}

export type CreditRequest = OnAccount &
  (
    | { op: 'add'; amount: number; expiresAt?: number; priority?: number }
    | { op: 'deduct'; amount: number }
    | { op: 'transfer'; amount: number; to: number }
    | { op: 'hold'; amount: number; expiresAt?: number }
    | { op: 'capture' | 'refund'; target: string; amount?: number }
    | { op: 'release'; target: string }
  );

export type Item =
  | { kind: 'payment' | 'refund' | 'euros'; amount: number }
  | { kind: 'payout'; amount: number; to: number }
  | { kind: 'fee' };

export interface BatchRequest {
  op: 'batch';
  owner: number;
  reference?: number;
  currency: string;
  items: Item[];
  key?: string;
}

export type Request = CreditRequest | BatchRequest;

/** A step counts an `expiresAt` from the clock, and `pick`s among earlier results, newest first. */
export type Step =
  | Exclude<Request, { target: string }>
  | {
      op: 'capture' | 'release' | 'refund';
      pick: number;
      asStranger: boolean;
      amount?: number;
      key?: string;
    }
  | { op: 'drop' | 'retry'; pick: number }
  | { op: 'history'; wallet: Wallet; owner: number }
  | { op: 'clock'; by: number }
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
const grant = { op: op('add'), owner, key, amount: between(1, 30) };

const single = weighted(
  [6, fc.record({ ...grant, wallet: op('strict'), expiresAt, priority })],
  [1, fc.record({ ...grant, wallet: op('loose') })],
  [3, fc.record({ op: op('deduct'), wallet, owner, key, amount })],
  [3, fc.record({ op: op('transfer'), wallet, owner, key, amount, to: between(0, OWNERS - 1) })],
  [4, fc.record({ op: op('hold'), wallet, owner, key, amount, expiresAt })],
  [3, fc.record({ op: op('capture'), pick, asStranger, key, amount: maybe(between(0, 12)) })],
  [1, fc.record({ op: op('release'), pick, asStranger, key })],
  [3, fc.record({ op: op('refund'), pick, asStranger, key, amount: maybe(between(1, 6)) })],
  [
    5,
    fc.record({
      op: op('batch'),
      owner,
      key,
      reference: fc.constantFrom(0, 0, 0, 1, undefined),
      currency: op('USD', 'USD', 'USD', 'USD', 'GBP'),
      items: fc.array(item, { minLength: 1, maxLength: 3 }),
    }),
  ],
  [1, fc.record({ op: op('drop'), pick })],
  [3, fc.record({ op: op('retry'), pick })],
  [1, fc.record({ op: op('history'), wallet, owner })],
  [5, fc.record({ op: op('clock'), by: between(-6, 12) })],
  [1, fc.record({ op: op('clock'), by: fc.constantFrom(-YEAR, -40, -1, 1, 40, YEAR) })],
  [1, fc.record({ op: op('syncClocks'), slower: fc.boolean() })],
);

const transactionOf = (inner: fc.Arbitrary<Step>) =>
  fc.record({
    op: op('transaction'),
    steps: fc.array(inner, { minLength: 1, maxLength: 4 }),
    commit: fc.boolean(),
  });

const together = fc.record({
  op: op('together'),
  steps: fc.array(single, { minLength: 2, maxLength: 10 }),
});

const withSavepoints = weighted([5, single], [1, together], [1, transactionOf(single)]);

export const steps = fc.array(
  weighted(
    [24, single],
    [3, together],
    [3, transactionOf(withSavepoints)],
    [3, fc.constant({ op: 'otherInstance' })],
    [1, fc.constant({ op: 'settleDue' })],
  ),
  { maxLength: 80, size: 'max' },
);
