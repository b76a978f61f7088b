import type { Entry } from '../../journal/model/entry';
import type { Undone } from '../../journal/ports/report-reader';
import { shown } from './entry-checks';
import type { Fault } from './findings';

const WORDS = {
  refund: { code: 'refund', verb: 'refunds', all: 'refunds', target: 'deduct', did: 'deducted' },
  reverse: {
    code: 'reversal',
    verb: 'reverses',
    all: 'reversals',
    target: 'add or transfer',
    did: 'moved',
  },
} as const;

export type UndoKind = keyof typeof WORDS;

export const isUndoing = (kind: string): kind is UndoKind => Object.hasOwn(WORDS, kind);

/** Too much is told of the last refund or reversal only, so that each target is reported once. */
export function faultOfUndoing(entry: Entry, undone: Undone | undefined): Fault | undefined {
  const { code, verb, all, target, did } = WORDS[entry.kind as UndoKind];
  const { ownerKey, wallet } = entry.account;
  if (undone?.ownerKey !== ownerKey || undone.wallet !== wallet) {
    return [code, `it ${verb} ${entry.targetId}, which is no ${target} of this account`];
  }
  if (undone.total <= undone.amount || undone.lastSeq !== entry.seq) return undefined;
  const [total, amount] = [undone.total, undone.amount].map((it) => shown(it, entry.decimals));
  return [code, `the ${all} of ${undone.id} come to ${total}, but it ${did} ${amount}`];
}
