import { compare } from '../../input/compare';
import type { Entry } from '../../journal/model/entry';
import { toExactJson, withBigints } from '../../journal/model/exact-json';
import type { AccountState, Feature, Head } from '../../journal/model/head';
import { min } from '../../money/decimal';
import { areSameGrants, debtOf, GRANTS, grantsOf, withOrigin } from '../grants/grants.feature';
import { type GrantSlice, resized } from '../grants/slices';
import {
  allowanceSlice,
  type AllowanceState,
  type AllowanceTerms,
  dueTimeOf,
  isKeptAt,
  type Proration,
  remainingOf,
} from './allowance-state';
import { renewed } from './rules';

declare module '../../journal/model/entry' {
  interface EntryData {
    /** The allowance that the entry changes or renews, as the entry leaves it. */
    readonly allowance?: AllowanceState | undefined;
    // The options of a change. They also keep format 2 from an allowance that it would get wrong.
    readonly prorate?: true | undefined;
    readonly renewNow?: true | undefined;
  }
}

/** In the order of their names, which is also that of their renewals at one instant. */
type Allowances = readonly AllowanceState[];

/** The allowance that a slice came from, unless that period is over. */
export const sourceOf = (all: Allowances, slice: GrantSlice): AllowanceState | undefined =>
  slice.allowance === undefined
    ? undefined
    : all.find((it) => it.name === slice.allowance && it.grantSeq === slice.grantSeq);

/** What is left of its credit follows an allowance into new terms, or into a new period. */
function afterChange(state: AccountState, to: AllowanceState, entry: Entry): AccountState {
  const [before, grants] = [state.of(ALLOWANCES), state.of(GRANTS)];
  const from = before.find(({ name }) => name === to.name);
  const all = [...before.filter((it) => it !== from), to]
    .sort((a, b) => compare(a.name, b.name))
    .filter((it) => isKeptAt(it, entry.atMs));
  const next = state.with(ALLOWANCES, all);
  const left = from && grants.find(allowanceSlice(from, 0n));
  if (!left) return next;
  const origin = left.grantSeq === to.grantSeq ? left.origin : undefined;
  const moved = withOrigin({ ...allowanceSlice(to, left.amount), origin }, entry);
  return next.with(GRANTS, grants.plus([resized(left, -left.amount), moved]));
}

/** Credit that leaves an allowance's grant counts as used, until it comes back. */
function afterUse(before: Allowances, { kind, direction, data }: Entry): Allowances {
  if (kind === 'add' || kind === 'expire') return before;
  let all = before;
  for (const slice of data?.slices ?? []) {
    const from = sourceOf(all, slice);
    if (!from) continue;
    const used = from.used + (direction === 'debit' ? slice.amount : -slice.amount);
    all = all.map((it) => (it === from ? { ...from, used } : it));
  }
  return all;
}

/** True for any entry that is no renewal. It leaves out the next boundary, as zones' rules change. */
function isRightRenewal(head: Readonly<Head>, { kind, seq, atMs, amount, data }: Entry): boolean {
  const after = data?.allowance;
  const before = after && allowancesOf(head).find(({ name }) => name === after.name);
  const isRenewal = kind === 'add' && after?.grantSeq === seq && before?.grantSeq !== seq;
  if (!isRenewal) return true;
  if (!before || before.status === 'ended' || atMs < before.renewsAtMs) return false;
  const due = renewed(before);
  return (
    after.carried === due.carried &&
    after.amount === due.amount &&
    after.used >= due.used &&
    amount <= remainingOf(due) - min(remainingOf(before), due.carried)
  );
}

export const ALLOWANCES: Feature<Allowances> = {
  empty: [],
  after(before, entry) {
    if (!entry.data) return before;
    const { allowance } = entry.data;
    const state = allowance ? afterChange(before, allowance, entry) : before;
    return state.with(ALLOWANCES, afterUse(state.of(ALLOWANCES), entry));
  },
  sizeOf: ({ length }) => length,
  dueAtMs(all, head, overdraft) {
    const hasDebt = debtOf(head) > overdraft;
    return all.reduce((atMs, it) => Math.min(atMs, dueTimeOf(it, hasDebt)), Infinity);
  },

  encode: (all) => `[${all.map(encodeAllowance).join()}]`,
  decode: (json) => (json as EncodedAllowance[]).map(decodeAllowance),

  mismatch: ['head', "the head's allowances are not those that the entries leave"],
  checkEntry(head, entry, faults) {
    if (isRightRenewal(head, entry)) return;
    faults.push(['allowance', 'it is not the renewal that the allowance was due']);
  },
  checkHead(stored, replayed, faults) {
    const grants = grantsOf(replayed);
    const addsUp = (it: AllowanceState): boolean =>
      (grants.find(allowanceSlice(it, 0n))?.amount ?? 0n) === remainingOf(it);
    // If the grants differ, that is reported already.
    if (allowancesOf(replayed).every(addsUp) || !areSameGrants(grantsOf(stored), grants)) return;
    faults.push(['allowance', "an allowance's credit is not what its terms and its use leave"]);
  },
};

export const allowancesOf = (head: Readonly<Head>): Allowances => head.state.of(ALLOWANCES);

// Every write to the wallet sends the stored form, so it has no field names.

type EncodedTerms = [
  amount: string,
  every: string,
  anchorMs: number,
  timeZone: string,
  rollover: string,
  priority: number,
];
type EncodedAllowance = [
  name: string,
  status: AllowanceState['status'],
  grantSeq: number,
  carried: string,
  used: string,
  times: [startMs: number, renewsAtMs: number, endsAtMs: number | null, keptUntilMs: number | null],
  terms: EncodedTerms,
  next: EncodedTerms | null,
  proration?: unknown,
];

function encodeTerms(it: AllowanceTerms): EncodedTerms {
  return [`${it.amount}`, it.every, it.anchorMs, it.timeZone, `${it.rollover}`, it.priority];
}

function decodeTerms(encoded: EncodedTerms): AllowanceTerms {
  const [amount, rollover] = [BigInt(encoded[0]), BigInt(encoded[4])];
  const [, every, anchorMs, timeZone, , priority] = encoded;
  return { amount, every, anchorMs, timeZone, rollover, priority };
}

export function encodeAllowance(it: AllowanceState): string {
  const encoded: EncodedAllowance = [
    it.name,
    it.status,
    it.grantSeq,
    `${it.carried}`,
    `${it.used}`,
    [it.startMs, it.renewsAtMs, it.endsAtMs, it.keptUntilMs],
    encodeTerms(it),
    it.next && encodeTerms(it.next),
  ];
  const { share, overuse, brought, proratesNext } = it;
  if (!(share ?? overuse ?? brought ?? proratesNext)) return JSON.stringify(encoded);
  return toExactJson([...encoded, { share, overuse, brought, proratesNext }]);
}

function decodeAllowance(encoded: EncodedAllowance): AllowanceState {
  const [name, status, grantSeq, carried, used, times, terms, next, proration] = encoded;
  const [startMs, renewsAtMs, endsAtMs, keptUntilMs] = times;
  return {
    name,
    status,
    grantSeq,
    carried: BigInt(carried),
    used: BigInt(used),
    startMs,
    renewsAtMs,
    endsAtMs,
    keptUntilMs,
    ...decodeTerms(terms),
    next: next && decodeTerms(next),
    ...(withBigints(proration) as Proration | undefined),
  };
}
