import { PENDING } from './balances/pending/pending.feature';
import { BACKDATED } from './balances/periods/backdated.feature';
import { CLOSES } from './balances/periods/closes.feature';
import { ALLOWANCES } from './credits/allowances/allowances.feature';
import { EARLIER_USE } from './credits/allowances/earlier-use';
import { RUNS } from './credits/charges/runs.feature';
import { CONTROLS } from './credits/controls/controls.feature';
import { GRANTS } from './credits/grants/grants.feature';
import { decodeSlice, type EncodedSlice, encodeSlice } from './credits/grants/slices';
import { HOLDS } from './credits/holds/holds.feature';
import { LIMITS } from './credits/limits/limits.feature';
import { PAID } from './credits/paid/paid.feature';
import { REVERSALS } from './credits/reversals/reversals.feature';
import { FREEZES } from './freezes/freezes.feature';
import { type Account, ITEMS } from './journal/model/account';
import type { EntryData } from './journal/model/entry';
import { toExactJson, withBigints } from './journal/model/exact-json';
import { AccountState, type Feature, Head } from './journal/model/head';

/** The fields of an entry's data that release 0.2 follows, or can drop without harm. */
const FORMAT_2_DATA = new Set<string>([
  ...['slices', 'deadlineMs', 'asked', 'allowance', 'earlierUse', 'controls', 'low', 'reversal'],
  ...['claims', 'availableAtMs', 'maturedMs', 'wasPending'],
  ...['datedApart', 'request', 'post', 'imported'],
]);

/**
 * Whether an entry has ever had any other field. Release 0.2 would ignore that, and drop the state
 * that it led to, so the head then takes a shape that this release fails on. It stays so, because a
 * checkpoint can be older than that entry.
 */
const FORMAT_3: Feature<boolean> = {
  empty: false,
  after(state, { data }) {
    if (!data || state.of(FORMAT_3)) return state;
    for (const field in data) {
      const isNew = !FORMAT_2_DATA.has(field) && data[field as keyof EntryData] !== undefined;
      if (isNew) return state.with(FORMAT_3, true);
    }
    return state;
  },
  sizeOf: () => 0,
  isEmpty: (isFormat3) => !isFormat3,
  encode: String,
  decode: Boolean,
  mismatch: ['head', "the head's format is not the one that the entries need"],
};

/** Every feature. Each sees an entry in this order, and so after the features that it builds on. */
const FEATURES = {
  grants: GRANTS,
  holds: HOLDS,
  allowances: ALLOWANCES,
  controls: CONTROLS,
  reversals: REVERSALS,
  pending: PENDING,
  earlierUse: EARLIER_USE,
  freezes: FREEZES,
  runs: RUNS,
  limits: LIMITS,
  paid: PAID,
  backdated: BACKDATED,
  closes: CLOSES,
};
type Name = keyof typeof FEATURES;

export const EMPTY_STATE = new AccountState({
  list: [...Object.values(FEATURES), FORMAT_3],
  encodeData,
});

export const emptyHead = (account: Account): Head => new Head(account, EMPTY_STATE);

// The rest of this file says where each feature's stored form goes. That is part of the format.

/** Format 1 has only `credit`. Its code fails on an object, and so never writes over more. */
type Format2State =
  | [grants: unknown, holds: unknown]
  | {
      credit?: [grants: unknown, holds: unknown];
      standing?: [allowances: unknown, controls?: unknown, reversals?: unknown];
      pending?: unknown;
    };

/** Each feature is under its name, unless it is empty. A later format gets a key of its own. */
interface Format3State {
  format3: object;
}

const NAMED = Object.entries<Feature>(FEATURES);

function encodeFormat2(state: AccountState): string {
  const text = (feature: Feature): string => feature.encode(state.of(feature));
  if (state.has(PENDING)) return `{"pending":${text(PENDING)}}`;
  const credit = `[${text(GRANTS)},${text(HOLDS)}]`;
  const hasMore = state.has(CONTROLS) || state.has(REVERSALS);
  const tallies = state.has(EARLIER_USE) ? `,"earlierUse":${text(EARLIER_USE)}` : '';
  if (!hasMore && !tallies && !state.has(ALLOWANCES)) return credit;
  const more = hasMore ? `,${text(CONTROLS)},${text(REVERSALS)}` : '';
  return `{"credit":${credit},"standing":[${text(ALLOWANCES)}${more}]${tallies}}`;
}

/** The text of a checkpoint's `open_credit` column. */
export function encodeState(state: AccountState): string {
  if (!state.has(FORMAT_3)) return encodeFormat2(state);
  let named = '';
  for (const [name, feature] of NAMED)
    if (state.has(feature)) named += `,"${name}":${feature.encode(state.of(feature))}`;
  return `{"format3":{${named.slice(1)}}}`;
}

/** The text of a head's `open_credit` column, which has either the state or its checkpoint's number. */
export function encodeHeadState({ checkpointSeq, state }: Head): string | null {
  if (checkpointSeq === 0) return state.isEmpty ? null : encodeState(state);
  const checkpoint = `{"checkpoint":${checkpointSeq}}`;
  return state.has(FORMAT_3) ? `{"format3":${checkpoint}}` : checkpoint;
}

export function decodeHeadState(text: string, head: Head): void {
  const stored = JSON.parse(text) as Partial<Format3State>;
  const { checkpoint = 0 } = (stored.format3 ?? stored) as { checkpoint?: number };
  head.checkpointSeq = checkpoint;
  head.loadedState = checkpoint ? undefined : decodeState(stored);
}

function refuseUnknown(what: string): never {
  throw new Error(
    `an account has ${what}, which this release does not know. Upgrade nestjs-cashflow; if this is the latest, verify() tells more`,
  );
}

/** Throws on a shape that `encodeState` never writes, so that damage is not read as nothing. */
function splitState(encoded: Format2State | Format3State): Partial<Record<Name, unknown>> {
  if (Array.isArray(encoded)) return { grants: encoded[0], holds: encoded[1] };
  if ('format3' in encoded) return encoded.format3;
  if ('pending' in encoded) return encoded;
  const { credit, standing, ...named } = encoded;
  if (!credit || !standing) refuseUnknown('a shape of state');
  const [[grants, holds], [allowances, controls = {}, reversals = []]] = [credit, standing];
  return { grants, holds, allowances, controls, reversals, ...named };
}

export function decodeState(json: unknown): AccountState {
  const stored = json as Format2State | Format3State;
  let state = EMPTY_STATE.with(FORMAT_3, 'format3' in stored);
  for (const [name, encoded] of Object.entries(splitState(stored))) {
    if (!Object.hasOwn(FEATURES, name)) refuseUnknown(`the state "${name}"`);
    const feature: Feature = FEATURES[name as Name];
    state = state.with(feature, feature.decode(encoded));
  }
  return state;
}

/**
 * The text of an entry's `terms` column. Format 1 has only the slices and one instant, which is a
 * hold's deadline or the time when an item becomes available. All other fields follow by name.
 */
function encodeData({ slices = [], deadlineMs, availableAtMs, ...named }: EntryData): string {
  const basics = JSON.stringify([slices.map(encodeSlice), deadlineMs ?? availableAtMs ?? null]);
  const rest = Object.keys(named).length > 0 ? toExactJson(named) : '{}';
  return rest === '{}' ? basics : `${basics.slice(0, -1)},${rest}]`;
}

export function decodeData(text: string, wallet: string): EntryData {
  const [slices, atMs, named] = JSON.parse(text) as [EncodedSlice[], number | null, object?];
  return {
    slices: slices.map(decodeSlice),
    [wallet === ITEMS ? 'availableAtMs' : 'deadlineMs']: atMs ?? undefined,
    ...(withBigints(named) as EntryData),
  };
}
