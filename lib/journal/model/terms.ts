export const DEFAULT_PRIORITY = 50;

/** An amount of credit under the terms of one grant, or of plain credit. */
export interface Part {
  /** The sequence number of the entry that made the grant; 0 for plain credit. */
  readonly grantSeq: number;
  readonly amount: bigint;
  readonly expiresAtMs: number | null;
  readonly priority: number;
}

/** What an entry's columns leave unsaid. Most entries that move only plain credit have none. */
export interface Terms {
  /** The entry's amount by grant, in the order taken. Empty if all of it is plain. */
  readonly parts: readonly Part[];
  /** On a hold: when it is released. On a release: set if the deadline caused it. */
  readonly deadlineMs: number | null;
  /** The owner on the other side has the opposite entry under another date. */
  readonly datedApart?: true;
}

export type EncodedPart = [
  grantSeq: number,
  amount: string,
  expiresAtMs: number | null,
  priority: number,
];

export const plainPart = (amount: bigint): Part => ({
  grantSeq: 0,
  amount,
  expiresAtMs: null,
  priority: DEFAULT_PRIORITY,
});

export const isPlain = (part: Part): boolean => part.grantSeq === 0;

/** One transfer can make several grants, so the sequence number alone does not name one. */
export const grantIdOf = (part: Part): string => `${part.grantSeq}/${part.expiresAtMs}`;

export function termsOf(parts: readonly Part[], deadlineMs: number | null = null): Terms | null {
  if (!parts.every(isPlain)) return { parts, deadlineMs };
  return deadlineMs === null ? null : { parts: [], deadlineMs };
}

export function partsOf({
  amount,
  terms,
}: {
  amount: bigint;
  terms: Terms | null;
}): readonly Part[] {
  return terms?.parts.length ? terms.parts : [plainPart(amount)];
}

export function encodePart({ grantSeq, amount, expiresAtMs, priority }: Part): EncodedPart {
  return [grantSeq, String(amount), expiresAtMs, priority];
}

export function decodePart([grantSeq, amount, expiresAtMs, priority]: EncodedPart): Part {
  return { grantSeq, amount: BigInt(amount), expiresAtMs, priority };
}

/** The stored and hashed form. All that format 1 lacks is in an object at the end. */
export function encodeTerms({ parts, deadlineMs, ...more }: Terms): string {
  const rest = Object.keys(more).length > 0 ? [more] : [];
  return JSON.stringify([parts.map(encodePart), deadlineMs, ...rest]);
}

export function decodeTerms(json: string): Terms {
  const [parts, deadlineMs, more] = JSON.parse(json) as [EncodedPart[], number | null, object?];
  return { parts: parts.map(decodePart), deadlineMs, ...more };
}
