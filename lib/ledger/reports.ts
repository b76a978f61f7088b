import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Wallets } from '../credits/wallet';
import type { Journal } from '../journal/journal';
import type {
  AccountFilter,
  Range,
  ReportReader,
  StoredAccount,
} from '../journal/ports/report-reader';
import type { DbWork } from '../journal/ports/journal-store';

export const ACCOUNTS_PER_PAGE = 500;

/** Accounts that follow each other, and the range in which their entries lie. */
export interface AccountPage {
  readonly accounts: readonly StoredAccount[];
  readonly range: Range;
}

/**
 * Reads the journal in short statements. Nothing is held between them, so a slow reader costs
 * no connection, lock or snapshot.
 */
export class Reports {
  constructor(
    readonly journal: Journal,
    readonly wallets: Wallets,
    private readonly reader: ReportReader,
  ) {}

  async read<Result>(steps: (reader: ReportReader) => DbWork<Result>): Promise<Result> {
    // SQLite answers without ever leaving the event loop a turn.
    await nextTurn();
    return this.journal.read(() => steps(this.reader), undefined);
  }

  /** All at one moment, or inside an ambient transaction, as that sees the ledger. */
  readAtOnce<Result>(steps: (reader: ReportReader) => DbWork<Result>): Promise<Result> {
    const { store } = this.journal;
    const ambient = store.join(undefined, 'read');
    const work = steps(this.reader);
    return ambient ? ambient.read(work) : store.database.read(this.reader.snapshot(work));
  }

  /** Without a filter, the ranges leave no gap: they also cover entries that have no account. */
  async *accountPages(filter: AccountFilter = {}): AsyncGenerator<AccountPage> {
    let after: StoredAccount | undefined;
    do {
      const start = after;
      const accounts = await this.read((it) =>
        it.accounts({ ...filter, after: start }, ACCOUNTS_PER_PAGE),
      );
      after = accounts[ACCOUNTS_PER_PAGE - 1];
      const range: Range = {
        after: start && [start.ownerKey, start.wallet],
        upTo: after && [after.ownerKey, after.wallet],
      };
      yield { accounts, range };
    } while (after);
  }
}
