import { toExactJson, withBigints } from './exact-json';
import { type AllowanceState, type Clawback, type ControlsState, expiryOf } from './standing';

export const DEFAULT_PRIORITY = 50;

/** An amount of credit under the terms of one grant, or of plain credit. */
export interface GrantSlice {
  /** The sequence number of the entry that made the grant; 0 for plain credit. */
  readonly grantSeq: number;
  readonly amount: bigint;
  readonly expiresAtMs: number | null;
  readonly priority: number;
  /** The name of the allowance that gave it. */
  readonly allowance?: string | undefined;
  /** The id of the entry that made the grant. Only a head keeps it, to save a search, and not always. */
  readonly origin?: string | undefined;
}

/** What an entry's columns leave unsaid. Most entries that move only plain credit have none. */
export interface EntryData {
  /** The entry's amount by grant, in the order taken. Empty if all of it is plain. */
  readonly parts: readonly GrantSlice[];
  /**
   * On a hold: when it is released. On a release: set if the deadline caused it. On a balance item:
   * when it becomes available.
   */
  readonly deadlineMs: number | null;
  /** The owner on the other side has the opposite entry under another date. */
  readonly datedApart?: true;
  /** The amount that was asked for, if the entry may have taken less. */
  readonly asked?: bigint | undefined;
  /** On a reversal: whether it asked for all, and what it undid of each grant or of plain credit. */
  readonly reversal?: { isAll: boolean; undone: { grantId: string; amount: bigint }[] };
  /** On a change of an allowance or of the controls, or beside the key of an import: stands for what was asked. */
  readonly request?: string | undefined;
  /** These three are as the entry leaves them. */
  readonly allowance?: AllowanceState | undefined;
  readonly controls?: ControlsState;
  readonly claims?: readonly Clawback[] | undefined;
  /** On an alarm. */
  readonly low?: { threshold: bigint; held: bigint };
  /** The clock, if the account's pending batches up to then leave its head with this entry. */
  readonly maturedMs?: number;
  /** On an entry that makes a batch available. */
  readonly wasPending?: boolean;
  /** Beside the key of a post: the transaction id of each step, and a key of their accounts. */
  readonly post?: { ids: readonly string[]; owners: string } | undefined;
  readonly imported?: ImportMark;
}

/** Where an imported entry came from. The last two are digests, and an adjustment has only the source. */
export type ImportMark = readonly [source: string, row?: number, content?: string, id?: string];

export type EncodedPart = [
  grantSeq: number,
  amount: string,
  expiresAtMs: number | null,
  priority: number,
  allowance?: string | null,
];

export const plainPart = (amount: bigint): GrantSlice => ({
  grantSeq: 0,
  amount,
  expiresAtMs: null,
  priority: DEFAULT_PRIORITY,
});

export const allowancePart = (allowance: AllowanceState, amount: bigint): GrantSlice => ({
  grantSeq: allowance.grantSeq,
  amount,
  expiresAtMs: expiryOf(allowance),
  priority: allowance.priority,
  allowance: allowance.name,
});

export const isPlain = (part: GrantSlice): boolean => part.grantSeq === 0;

/** One transfer can make several grants, so the sequence number alone does not name one. */
export const grantIdOf = (part: GrantSlice): string =>
  `${part.grantSeq}/${part.expiresAtMs}/${part.priority}`;

export function termsOf(
  parts: readonly GrantSlice[],
  deadlineMs: number | null = null,
): EntryData | null {
  if (!parts.every(isPlain)) return { parts, deadlineMs };
  return deadlineMs === null ? null : { parts: [], deadlineMs };
}

/** Terms that may say more than their parts. */
export function termsWith(
  parts: readonly GrantSlice[],
  more: Partial<EntryData>,
): EntryData | null {
  const terms = termsOf(parts, more.deadlineMs);
  if (Object.values(more).every((it) => it === undefined)) return terms;
  return withTerms(terms, more);
}

export const withTerms = (
  terms: EntryData | null | undefined,
  more: Partial<EntryData>,
): EntryData => ({
  parts: [],
  deadlineMs: null,
  ...terms,
  ...more,
});

export function partsOf({
  amount,
  terms,
}: {
  amount: bigint;
  terms: EntryData | null;
}): readonly GrantSlice[] {
  return terms?.parts.length ? terms.parts : [plainPart(amount)];
}

export function encodePart(part: GrantSlice): EncodedPart {
  const encoded: EncodedPart = [
    part.grantSeq,
    String(part.amount),
    part.expiresAtMs,
    part.priority,
  ];
  if (part.allowance !== undefined) encoded.push(part.allowance);
  return encoded;
}

export function decodePart([
  grantSeq,
  amount,
  expiresAtMs,
  priority,
  name,
]: EncodedPart): GrantSlice {
  return { grantSeq, amount: BigInt(amount), expiresAtMs, priority, allowance: name ?? undefined };
}

/** The stored and hashed form. All that format 1 lacks is in an object at the end. */
export function encodeTerms(terms: EntryData): string {
  const basics = JSON.stringify([terms.parts.map(encodePart), terms.deadlineMs]);
  if (Object.keys(terms).length === 2) return basics;
  const rest = toExactJson({ ...terms, parts: undefined, deadlineMs: undefined });
  return rest === '{}' ? basics : `${basics.slice(0, -1)},${rest}]`;
}

export function decodeTerms(json: string): EntryData {
  const [parts, deadlineMs, more] = JSON.parse(json) as [EncodedPart[], number | null, object?];
  return { parts: parts.map(decodePart), deadlineMs, ...(withBigints(more) as Partial<EntryData>) };
}
