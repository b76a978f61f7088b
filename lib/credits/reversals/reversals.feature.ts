import type { Entry } from '../../journal/model/entry';
import { toExactJson, withBigints } from '../../journal/model/exact-json';
import type { Feature, Head } from '../../journal/model/head';
import { min } from '../../money/decimal';
import { grantIdOf, PLAIN_ID } from '../grants/slices';
import { holdsOf } from '../holds/holds.feature';

/**
 * Some of a reversed entry's credit was spent or held at the time, and may still return to its
 * grant, by a refund or a release. This says what becomes of it then.
 */
export interface Clawback {
  /** The entry that was reversed. */
  readonly creditId: string;
  readonly grantId: string;
  /** The owner has been charged for this much, so it comes back as plain credit. */
  readonly toPlain: bigint;
  /** This much more expires at once. */
  readonly toExpire: bigint;
}

declare module '../../journal/model/entry' {
  interface EntryData {
    /** On a reversal: whether it asked for all, and what it undid of each grant or of plain credit. */
    readonly reversal?: { isAll: boolean; undone: { grantId: string; amount: bigint }[] };
    /** On the undoing of a reversal: the id of the add. Its target is the reversal. */
    readonly undoes?: string;
    /** The clawbacks that the entry changes, as it leaves them. */
    readonly claims?: readonly Clawback[] | undefined;
  }
}

/** Whether it takes credit back. The other entries of its kind give that to a sender, or undo it. */
export const isReversal = ({ kind, direction }: Entry): boolean =>
  kind === 'reverse' && direction === 'debit';

export const isUndoing = ({ kind, direction, counter }: Entry): boolean =>
  kind === 'reverse' && direction === 'credit' && typeof counter === 'string';

/** A clawback with nothing left is removed. */
export function withClawback(all: readonly Clawback[], one: Clawback): readonly Clawback[] {
  const others = all.filter((it) => it.creditId !== one.creditId || it.grantId !== one.grantId);
  return one.toPlain + one.toExpire > 0n ? [...others, one] : others;
}

export const REVERSALS: Feature<readonly Clawback[]> = {
  empty: [],
  after: (state, { data }) =>
    data?.claims
      ? state.with(REVERSALS, data.claims.reduce(withClawback, state.of(REVERSALS)))
      : state,
  sizeOf: ({ length }) => length,
  encode: toExactJson,
  decode: (json) => withBigints(json) as Clawback[],
  mismatch: ['head', "the head's reversals are not those that the entries leave"],
  undoings: [
    {
      kind: 'refund',
      targetKinds: ['deduct'],
      withoutTarget: (id) => ['refund', `it refunds ${id}, which is no deduct of this account`],
      tooMuch: (id, total, moved) => [
        'refund',
        `the refunds of ${id} come to ${total}, but it deducted ${moved}`,
      ],
    },
    {
      kind: 'reverse',
      covers: (entry) => !isUndoing(entry),
      targetKinds: ['add', 'transfer'],
      withoutTarget: (id) => [
        'reversal',
        `it reverses ${id}, which is no add or transfer of this account`,
      ],
      tooMuch: (id, total, moved) => [
        'reversal',
        `the reversals of ${id} come to ${total}, but it moved ${moved}`,
      ],
    },
    {
      kind: 'reverse',
      covers: isUndoing,
      targetKinds: ['reverse'],
      withoutTarget: (id) => ['reversal', `it undoes ${id}, which is no reversal of this account`],
      tooMuch: (id, total, moved) => [
        'reversal',
        `the undoings of ${id} come to ${total}, but it reversed ${moved}`,
      ],
    },
  ],
};

export const clawbacksOf = (head: Readonly<Head>): readonly Clawback[] => head.state.of(REVERSALS);

/** What holds would give back, by grant. What a reversal has charged for counts as plain. */
export function heldAfterClawbacks(
  head: Readonly<Head>,
  holds = holdsOf(head).all(),
  clawbacks = clawbacksOf(head),
): Map<string, bigint> {
  const held = new Map<string, bigint>();
  const add = (id: string, amount: bigint): unknown => held.set(id, (held.get(id) ?? 0n) + amount);
  for (const { slices } of holds) for (const it of slices) add(grantIdOf(it), it.amount);
  for (const { grantId, toPlain } of clawbacks) {
    const charged = min(toPlain, held.get(grantId) ?? 0n);
    add(grantId, -charged);
    add(PLAIN_ID, charged);
  }
  return held;
}

/**
 * The debt that reversals have made for grant credit on hold. A release would repay it.
 * @param changed The clawbacks that an entry is about to change, and `endedId` the hold that it ends.
 */
export function chargedOnHold(
  head: Readonly<Head>,
  changed: readonly Clawback[] = [],
  endedId?: string,
): bigint {
  const clawbacks = changed.reduce(withClawback, clawbacksOf(head));
  if (clawbacks.every(({ toPlain }) => toPlain === 0n)) return 0n;
  const holds = holdsOf(head)
    .all()
    .filter(({ id }) => id !== endedId);
  const plainOf = (all: readonly Clawback[]): bigint =>
    heldAfterClawbacks(head, holds, all).get(PLAIN_ID) ?? 0n;
  return plainOf(clawbacks) - plainOf([]);
}
