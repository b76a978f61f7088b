import type { Account } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import { emptyHead, type Head } from '../../journal/model/head';
import type { Position } from '../../journal/ports/report-reader';
import type { Reports } from '../../ledger/reports';
import { headOf } from '../../ledger/stored';

const ENTRIES_PER_READ = 2000;
/** From 1,000 values, MariaDB turns an IN list into a subquery. */
const OWNERS_PER_READ = 500;

/** An account as the check of an import found it. */
export interface StoredPast {
  readonly head: Head;
  /** Its entries up to that head, without the users' words and in no order. */
  pages(): AsyncIterable<readonly Entry[]> | Iterable<readonly Entry[]>;
}

async function* pagesOf(reports: Reports, { account, seq }: Head): AsyncGenerator<Entry[]> {
  const upTo: Position = [account.ownerKey, account.wallet];
  let after: Position = [account.ownerKey, account.wallet, BigInt(Number.MIN_SAFE_INTEGER)];
  for (;;) {
    const range = { after, upTo };
    const page = await reports.read((it) => it.bareEntries(range, ENTRIES_PER_READ));
    yield page.filter((it) => it.seq <= seq).map((it) => it.decode(account));
    const last = page[ENTRIES_PER_READ - 1];
    if (!last || last.seq >= seq) return;
    after = last.position;
  }
}

const isSmall = ({ seq }: Head): boolean => seq <= ENTRIES_PER_READ;

/** Owners whose small accounts have so few entries that one statement reads them all. */
function* neighboursOf(owners: Iterable<Head[]>): Generator<Head[][]> {
  let some: Head[][] = [];
  let entries = 0;
  for (const owner of owners) {
    some.push(owner);
    for (const head of owner) if (isSmall(head)) entries += head.seq;
    if (entries < ENTRIES_PER_READ) continue;
    yield some;
    [some, entries] = [[], 0];
  }
  yield some;
}

/** A large account is read only when it is asked for. */
async function readSmall(reports: Reports, heads: Head[]): Promise<(head: Head) => StoredPast> {
  const small = heads.filter(isSmall).map(({ account }) => account);
  const byAccount = new Map(small.map(({ id }): [string, Entry[]] => [id, []]));
  const entries = small.length > 0 ? await reports.read((it) => it.bareEntriesOf(small)) : [];
  for (const entry of entries) byAccount.get(entry.account.id)?.push(entry);
  return (head) => {
    const own = byAccount.get(head.account.id)?.filter(({ seq }) => seq <= head.seq);
    return { head, pages: () => (own ? [own] : pagesOf(reports, head)) };
  };
}

/** An account that has no row yet. */
export const noPast = (account: Account): StoredPast => ({
  head: emptyHead(account),
  pages: () => [],
});

/**
 * All the accounts of each of these owners, in the order given. It holds a bounded number of
 * entries, however many the accounts have.
 */
export async function* pastsOf(
  reports: Reports,
  ownerKeys: readonly string[],
): AsyncGenerator<StoredPast[], undefined> {
  for (let start = 0; start < ownerKeys.length; start += OWNERS_PER_READ) {
    const some = ownerKeys.slice(start, start + OWNERS_PER_READ);
    const headsByOwner = new Map(some.map((key): [string, Head[]] => [key, []]));
    const filter = { ownerKeys: some, withOpenCredit: true };
    for await (const { accounts } of reports.accountPages(filter)) {
      for (const stored of accounts) headsByOwner.get(stored.ownerKey)?.push(headOf(stored));
    }
    for (const neighbours of neighboursOf(headsByOwner.values())) {
      const pastOf = await readSmall(reports, neighbours.flat());
      for (const heads of neighbours) yield heads.map(pastOf);
    }
  }
}
