import { inLockOrder } from '../model/account';
import type { Entry } from '../model/entry';
import type { Lookup } from '../model/lookup';
import type { CallerTransaction, DbWork, JournalWriter } from '../ports/journal-store';
import { type Attempt, narrowed, ownerGroupsOf } from './attempt';
import type { WritePath } from './write-path';

/**
 * Finds out what became of an attempt that got no answer, and returns the part that is stored. The
 * rest never will be. Holding its locks proves that its transaction is over. Where nothing has moved, the very
 * same entries are written now, which also shuts out a copy that is still on its way to the server.
 */
export function* resolveUnknownCommit(
  { writer, writePath }: { writer: JournalWriter; writePath: WritePath },
  attempt: Attempt,
  waitMs: number,
  within?: CallerTransaction,
): DbWork<Attempt> {
  const groupByOwnerKey = ownerGroupsOf(attempt);
  const groupOf = ({ account }: Pick<Entry, 'account'>): number | undefined =>
    groupByOwnerKey.get(account.ownerKey);
  const only = (groups: ReadonlySet<number | undefined>): Attempt =>
    narrowed(attempt, (ownerKey) => groups.has(groupByOwnerKey.get(ownerKey)));

  const witnesses = new Map(attempt.changes.entries.map((entry) => [groupOf(entry), entry]));
  // Another instance may have written a due entry with the same id, but never with the same hash.
  const hashes = new Set(Array.from(witnesses.values(), ({ hash }) => hash));
  const open = new Set(witnesses.keys());
  const { changes, freeKeys } = only(open);
  const accounts = inLockOrder(changes.before.map((head) => head.account));
  const lookups = Array.from(witnesses.values(), ({ id }): Lookup => ({ field: 'id', value: id }));
  const storedAmong = (found: Entry[]): Set<number | undefined> =>
    new Set(found.filter(({ hash }) => hashes.has(hash)).map(groupOf));

  // Finding them needs no lock, and another transaction may hold one by now.
  const early = storedAmong(yield* writer.find(lookups, accounts));
  // A commit whose session ended while it waited for a standby can be seen, and still be lost.
  if (early.size > 0 && !within && writer.awaitStandby) yield* writer.awaitStandby();
  if (early.size > 0 || open.size === 0) return only(early);

  const current = yield* writer.lock(accounts, waitMs, within);
  for (const { requestKey: value } of freeKeys) lookups.push({ field: 'requestKey', value });
  const found = yield* writer.find(lookups, accounts, within);
  const stored = storedAmong(found);

  const expected = new Map(changes.before.map((head) => [head.account.id, head.hash]));
  const keys = new Set(freeKeys.map(({ requestKey }) => requestKey));
  for (const head of current)
    if (head.hash !== expected.get(head.account.id)) open.delete(groupOf(head));
  for (const entry of found) if (keys.has(entry.requestKey ?? '')) open.delete(groupOf(entry));
  // If any of it is stored, the statement has run, and has skipped the rest for good.
  if (stored.size > 0) open.clear();

  const rest = only(open);
  yield* writePath.write(
    { ...rest, changes: { ...rest.changes, before: current } },
    waitMs,
    within,
  );
  return stored.size > 0 ? only(stored) : rest;
}
