import { toName } from '../input/text';
import type { Session } from '../journal/journal';
import type { Account } from '../journal/model/account';
import { byKey, byTransaction } from '../journal/model/lookup';
import type { EntryKind } from '../kinds';
import { type Credit, toCredit } from './credit';

/** The kinds of the entry that has the key. A capture has it on its release. */
const FOUND: readonly EntryKind[] = ['add', 'deduct', 'refund', 'reverse', 'release'];

/** What the write with this key returned. A post's key is with its first step. */
export async function findByKey(
  session: Session,
  account: Account,
  key: unknown,
): Promise<Credit | null> {
  const lookup = byKey(account, toName(key, 'idempotency key'));
  const [first] = await session.read((it) => it.lookup(lookup));
  if (!first || !FOUND.includes(first.kind)) return null;
  if (first.kind !== 'release') return toCredit(first);
  const entries = await session.read((it) => it.lookup(byTransaction(first.transactionId)));
  return toCredit(entries.find(({ kind }) => kind === 'deduct') ?? first);
}
