import { PENDING } from './balances/pending/pending.feature';
import { ALLOWANCES } from './credits/allowances/allowances.feature';
import { EARLIER_USE } from './credits/allowances/earlier-use';
import { CONTROLS } from './credits/controls/controls.feature';
import { GRANTS } from './credits/grants/grants.feature';
import { decodeSlice, type EncodedSlice, encodeSlice } from './credits/grants/slices';
import { HOLDS } from './credits/holds/holds.feature';
import { REVERSALS } from './credits/reversals/reversals.feature';
import { type Account, ITEMS } from './journal/model/account';
import type { EntryData } from './journal/model/entry';
import { toExactJson, withBigints } from './journal/model/exact-json';
import { AccountState, type Feature, Head } from './journal/model/head';

/** Every feature. Each sees an entry in this order, and so after the features that it builds on. */
const FEATURES = {
  grants: GRANTS,
  holds: HOLDS,
  allowances: ALLOWANCES,
  controls: CONTROLS,
  reversals: REVERSALS,
  pending: PENDING,
  earlierUse: EARLIER_USE,
};
type Name = keyof typeof FEATURES;

export const EMPTY_STATE = new AccountState({ list: Object.values(FEATURES), encodeData });

export const emptyHead = (account: Account): Head => new Head(account, EMPTY_STATE);

// The rest of this file says where each feature's stored form goes. That is part of the format.

/** These have fixed places, as below. Each other feature is stored under its name, unless it is empty. */
const PLACED: readonly string[] = [
  'grants',
  'holds',
  'allowances',
  'controls',
  'reversals',
  'pending',
];
const NAMED = Object.entries<Feature>(FEATURES).filter(([name]) => !PLACED.includes(name));

/** Format 1 has only `credit`. Its code fails on an object, and so never writes over more. */
type EncodedState =
  | [grants: unknown, holds: unknown]
  | {
      credit?: [grants: unknown, holds: unknown];
      standing?: [allowances: unknown, controls?: unknown, reversals?: unknown];
      pending?: unknown;
    };

/** The text of a head's or a checkpoint's `open_credit` column. */
export function encodeState(state: AccountState): string {
  const text = (feature: Feature): string => feature.encode(state.of(feature));
  let named = '';
  for (const [name, feature] of NAMED)
    if (state.has(feature)) named += `,"${name}":${text(feature)}`;
  if (state.has(PENDING)) return `{"pending":${text(PENDING)}${named}}`;
  const credit = `[${text(GRANTS)},${text(HOLDS)}]`;
  const hasMore = state.has(CONTROLS) || state.has(REVERSALS);
  if (!hasMore && !named && !state.has(ALLOWANCES)) return credit;
  const more = hasMore ? `,${text(CONTROLS)},${text(REVERSALS)}` : '';
  return `{"credit":${credit},"standing":[${text(ALLOWANCES)}${more}]${named}}`;
}

/** Throws on a shape that `encodeState` never writes, so that damage is not read as nothing. */
function splitState(encoded: EncodedState): Partial<Record<Name, unknown>> {
  if (Array.isArray(encoded)) return { grants: encoded[0], holds: encoded[1] };
  if ('pending' in encoded) return encoded;
  const { credit, standing, ...named } = encoded;
  if (!credit || !standing) throw new Error('its state has an unknown shape');
  const [[grants, holds], [allowances, controls = {}, reversals = []]] = [credit, standing];
  return { grants, holds, allowances, controls, reversals, ...named };
}

export function decodeState(json: unknown): AccountState {
  let state = EMPTY_STATE;
  for (const [name, encoded] of Object.entries(splitState(json as EncodedState))) {
    if (!Object.hasOwn(FEATURES, name)) throw new Error(`"${name}" needs a later release`);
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
