import { InvalidInputException } from '../../errors';
import { emptyHead } from '../../features';
import type { Account } from '../../journal/model/account';
import { type Entry, signedAmount } from '../../journal/model/entry';
import type { Head } from '../../journal/model/head';
import type { Position } from '../../journal/ports/report-reader';
import { formatUnits } from '../../money/decimal';
import type { Ref } from '../../owners/ref';
import { headOf, type Reports } from '../../reports/reports';
import type { ImportProblem } from './import.types';
import type { Row } from './row';

const ENTRIES_PER_READ = 2000;
/** From 1,000 values, MariaDB turns an IN list into a subquery. */
const OWNERS_PER_READ = 500;

/** An account as the check of an import found it. */
export interface AccountHistory {
  readonly head: Head;
  /** Its entries up to that head, in no order, and without descriptions or metadata. */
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

/** Groups the owners so that one statement can read the small accounts of a whole group. */
function* groupsForOneRead(owners: Iterable<Head[]>): Generator<Head[][]> {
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

/** Reads the entries of the small accounts now. A large account is read page by page when it is checked. */
async function readSmall(reports: Reports, heads: Head[]): Promise<(head: Head) => AccountHistory> {
  const small = heads.filter(isSmall).map(({ account }) => account);
  const byAccount = new Map(small.map(({ id }): [string, Entry[]] => [id, []]));
  const entries = small.length > 0 ? await reports.read((it) => it.bareEntriesOf(small)) : [];
  for (const entry of entries) byAccount.get(entry.account.id)?.push(entry);
  return (head) => {
    const own = byAccount.get(head.account.id)?.filter(({ seq }) => seq <= head.seq);
    return { head, pages: () => (own ? [own] : pagesOf(reports, head)) };
  };
}

/** The history of an account that does not exist yet. */
export const emptyHistory = (account: Account): AccountHistory => ({
  head: emptyHead(account),
  pages: () => [],
});

/**
 * Yields the accounts of each owner, in the order given. It holds a bounded number of entries in
 * memory, however many the accounts have.
 */
export async function* historiesOf(
  reports: Reports,
  ownerKeys: readonly string[],
): AsyncGenerator<AccountHistory[], undefined> {
  for (let start = 0; start < ownerKeys.length; start += OWNERS_PER_READ) {
    const some = ownerKeys.slice(start, start + OWNERS_PER_READ);
    const headsByOwner = new Map(some.map((key): [string, Head[]] => [key, []]));
    for await (const { accounts } of reports.accountPages({ ownerKeys: some, withState: true })) {
      for (const stored of accounts) headsByOwner.get(stored.ownerKey)?.push(headOf(stored));
    }
    for (const group of groupsForOneRead(headsByOwner.values())) {
      const historyOf = await readSmall(reports, group.flat());
      for (const heads of group) yield heads.map(historyOf);
    }
  }
}

const CHANGED_ROW_ADVICE =
  'Put it back, or read its columns as before, and correct the balance in the ledger. If this is another source, with none of the earlier rows, give the import a name.';

/** Matches a source's rows for one account with the entries that it has from that source. */
export class ImportedRows {
  /** The number and the sum of the entries from this source. */
  count = 0;
  sum = 0n;
  /** By id: the content of an entry that no row has matched yet, or the number of the row with that id. */
  private readonly byId = new Map<string, string | number>();
  /** By content: how many entries without an id no row has matched yet. */
  private readonly byContent = new Map<string, number>();
  /** By id and content: the other source that has imported such a row. */
  private readonly elsewhere = new Map<string, string>();
  private unmatched = 0;

  constructor(
    private readonly source: string,
    private readonly owner: Ref,
  ) {}

  get hasUnmatched(): boolean {
    return this.unmatched > 0;
  }

  /** Call it with each of the account's entries, before the first row. */
  note(entry: Entry): void {
    const [source, , content, id] = entry.data?.imported ?? [];
    if (source !== this.source) {
      if (source && id) this.elsewhere.set(id + content, source);
      return;
    }
    this.count += 1;
    this.sum += signedAmount(entry);
    if (content === undefined) return;
    this.unmatched += 1;
    if (id === undefined) this.byContent.set(content, (this.byContent.get(content) ?? 0) + 1);
    else this.byId.set(id, content);
  }

  /** Throws if the row has changed, repeats an id, or has come in with another source. */
  isNew({ row, id, content = '' }: Row): boolean {
    if (id === undefined) return !this.takeEqual(content);
    const known = this.byId.get(id);
    if (typeof known === 'number') {
      throw new InvalidInputException(
        `Row ${known} has the same id and owner. Give each row an id of its own, or none.`,
      );
    }
    this.byId.set(id, row);
    if (known === undefined) {
      const other = this.elsewhere.size > 0 && this.elsewhere.get(id + content);
      if (!other) return true;
      const [, name] = other.split('/');
      throw new InvalidInputException(
        `The import ${name ? `named "${name}"` : 'without a name'} has brought in this row for ${String(this.owner)}, with the same id and content, so it would count twice. Delete the row, or give it another id if it is another movement.`,
      );
    }
    this.unmatched -= 1;
    if (known === content) return false;
    throw new InvalidInputException(
      `The row has changed since it was imported for ${String(this.owner)}. ${CHANGED_ROW_ADVICE}`,
    );
  }

  /** Call it with each entry again after the last row. It reports an entry that no row has matched. */
  problemOf(entry: Entry): ImportProblem | undefined {
    const [source, row = 0, content, id] = entry.data?.imported ?? [];
    if (source !== this.source || content === undefined) return undefined;
    const isLeft = id === undefined ? this.takeEqual(content) : this.byId.get(id) === content;
    if (!isLeft) return undefined;
    const amount = formatUnits(signedAmount(entry), entry.item ? 0 : entry.decimals);
    return {
      row,
      message: `This row was imported for ${String(this.owner)} with the amount ${amount}, and has since changed or vanished. ${CHANGED_ROW_ADVICE}`,
    };
  }

  private takeEqual(content: string): boolean {
    const left = this.byContent.get(content) ?? 0;
    if (left === 0) return false;
    this.byContent.set(content, left - 1);
    this.unmatched -= 1;
    return true;
  }
}
