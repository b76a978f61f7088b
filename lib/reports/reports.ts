import { SettleDueCommand } from '../credits/due';
import type { Wallets } from '../credits/wallet';
import { StorageException } from '../errors';
import { nextTurn } from '../errors/next-turn';
import type { Journal } from '../journal/journal';
import { accountId, ITEMS, unitNameOfWallet } from '../journal/model/account';
import type { Head } from '../journal/model/head';
import type { DbWork } from '../journal/ports/journal-store';
import type {
  AccountFilter,
  AccountKey,
  Range,
  ReportReader,
  StoredAccount,
  Sum,
} from '../journal/ports/report-reader';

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

  async read<Result>(work: (reader: ReportReader) => DbWork<Result>): Promise<Result> {
    // SQLite answers without ever leaving the event loop a turn.
    await nextTurn();
    return this.journal.read(() => work(this.reader), undefined);
  }

  /** Reads from one snapshot. Inside an ambient transaction, it reads what that transaction sees. */
  readAtOnce<Result>(work: (reader: ReportReader) => DbWork<Result>): Promise<Result> {
    const { store } = this.journal;
    const ambient = store.join(undefined, 'read');
    const reading = work(this.reader);
    return ambient ? ambient.read(reading) : store.database.read(this.reader.snapshot(reading));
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

export const idOf = ({ ownerKey, wallet }: AccountKey): string => accountId(ownerKey, wallet);

export const unitOf = ({ wallet, currency }: Pick<Sum, 'wallet' | 'currency'>): string =>
  wallet === ITEMS ? (currency ?? '') : unitNameOfWallet(wallet);

/** A report that left the account out would be wrong without saying so. */
export function headOf({ head, ownerKey }: StoredAccount): Head {
  if (head) return head;
  throw new StorageException(
    new Error(`an account of the owner key ${ownerKey} is damaged; verify() tells more`),
  );
}

/** Which accounts to settle. The default is all that have something due now. */
export interface Due {
  readonly ownerKeys?: readonly string[] | undefined;
  readonly byMs?: number | undefined;
}

/** Writes what is due, and counts the entries. */
export async function settleDue(reports: Reports, { ownerKeys, byMs }: Due = {}): Promise<number> {
  const { journal, wallets } = reports;
  const dueByMs = Math.min(journal.nowMs(), byMs ?? Infinity);
  const failures: unknown[] = [];
  let written = 0;
  for await (const { accounts } of reports.accountPages({ ownerKeys, dueByMs })) {
    const settling = accounts.map(async (stored) => {
      const { account } = headOf(stored);
      return journal.write(new SettleDueCommand(account, wallets.get(account.wallet)), undefined);
    });
    // One locked account must not keep the others from being settled.
    for (const outcome of await Promise.allSettled(settling)) {
      if (outcome.status === 'fulfilled') written += outcome.value;
      else if (failures.length === 0) failures.push(outcome.reason);
    }
  }
  if (failures.length > 0) throw failures[0];
  return written;
}
