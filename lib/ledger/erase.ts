import type { EntityManager } from 'typeorm';
import { nextTurn } from '../errors/next-turn';
import type { Journal, Session } from '../journal/journal';
import type { Account } from '../journal/model/account';
import { keyOf } from '../journal/model/ids';
import type { DbWork, Erased, Place } from '../journal/ports/journal-store';
import type { ReportReader } from '../journal/ports/report-reader';
import { withRetries } from '../journal/writing/retries';
import { spellingsOf } from '../owners/owner-class';
import type { Owner } from '../owners/ref';
import { headOf } from '../reports/reports';

/** Far more than the wallets that an application can have. */
const ALL_ACCOUNTS = 1_000_000;

async function eraseAccount(
  journal: Journal,
  { transaction }: Session,
  account: Account,
): Promise<number> {
  const { database, eraser } = journal.store;
  let total = 0;
  let place: Place | undefined;
  do {
    const step = (): DbWork<Erased> => eraser.eraseAfter(account, place, !!transaction);
    const { changed, next } = await (transaction
      ? transaction.write((turn) => turn.runAtomically(step()))
      : withRetries(() => database.transact(step())));
    total += changed;
    place = next;
    // SQLite answers without ever leaving the event loop a turn.
    await nextTurn();
  } while (place);
  return total;
}

/** Blanks the descriptions, metadata and key texts on all of an owner's accounts, and counts the entries that had any. */
export async function erase(
  { journal, reader, manager }: { journal: Journal; reader: ReportReader; manager?: EntityManager },
  owner: Owner,
): Promise<number> {
  const session = journal.session(manager, 'write');
  // The first release could keep one owner under two spellings of its key.
  const ownerKeys = spellingsOf(journal.owners.resolve(owner)).map(({ type, id }) =>
    keyOf(type, id),
  );
  let total = 0;
  const filter = { ownerKeys, pastSnapshot: !!session.transaction };
  for (const stored of await session.read(() => reader.accounts(filter, ALL_ACCOUNTS))) {
    total += await eraseAccount(journal, session, headOf(stored).account);
  }
  return total;
}
