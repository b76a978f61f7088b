import { decide, identityOf } from '../../journal/deciding/decide';
import { WorkingSet } from '../../journal/deciding/working-set';
import type { Account } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import type { Head } from '../../journal/model/head';
import { toNumber } from '../../money/amount';
import type { Units } from './check-row';
import { EarlierRows } from './earlier-rows';
import type { ImportAdjustment } from './import.types';
import { commandOf } from './parcel-command';
import type { Problems } from './problems';
import type { Parcel, Row } from './row';
import { RunningBalances } from './running-balances';
import type { StoredPast } from './stored-past';

const MAX_PARCEL_ROWS = 500;
const MAX_PARCEL_CHARACTERS = 500_000;

/** What the checks of all accounts share, and add to. */
export interface CheckContext {
  readonly source: string;
  readonly units: Units;
  readonly problems: Problems;
  /** False if some row could not be read. It would pass for one that has vanished. */
  readonly isWhole: boolean;
  readonly tally: { imported: number; skipped: number; adjustments: ImportAdjustment[] };
  /** Those that are ready to be written, until someone takes them. */
  readonly parcels: Parcel[];
  nowMs(): number;
}

/** Finds the new rows of one account, and tries them on a copy of its head. */
export class AccountCheck {
  readonly account: Account;
  private readonly earlier: EarlierRows;
  private readonly running = new RunningBalances();
  private readonly drops: Entry[] = [];
  private head: Head;
  private rows: Row[] = [];
  private size = 0;
  private last: Row | undefined;

  private constructor(
    private readonly past: StoredPast,
    private readonly context: CheckContext,
  ) {
    this.head = past.head;
    this.account = past.head.account;
    this.earlier = new EarlierRows(context.source, this.account.owner);
  }

  static async open(past: StoredPast, context: CheckContext): Promise<AccountCheck> {
    const check = new AccountCheck(past, context);
    if (past.head.seq === 0) return check;
    for await (const page of past.pages()) {
      for (const entry of page) {
        check.earlier.note(entry);
        if (entry.kind === 'drop') check.drops.push(entry);
      }
    }
    return check;
  }

  take(given: Row): void {
    const { tally, problems } = this.context;
    const row = (this.last = this.running.follow(given));
    try {
      if (!this.earlier.isNew(row)) return void (tally.skipped += 1);
    } catch (error) {
      return problems.refuse(row.row, error);
    }
    tally.imported += 1;
    this.add(row);
  }

  /** After the account's last row. */
  async close(): Promise<void> {
    const { problems, isWhole } = this.context;
    this.adjust();
    this.tryParcel();
    if (!isWhole || !this.earlier.hasUnmatched) return;
    for await (const page of this.past.pages()) {
      for (const entry of page) {
        const problem = this.earlier.problemOf(entry);
        if (problem) problems.add(problem);
      }
    }
  }

  private add(row: Row): void {
    this.earlier.sum += BigInt(row.amount);
    this.size += (row.metadata?.length ?? 0) + (row.description?.length ?? 0);
    const fill = Math.max(this.rows.push(row) / MAX_PARCEL_ROWS, this.size / MAX_PARCEL_CHARACTERS);
    if (fill < 1) return;
    // A gap in the dates is closed from a later row of the same parcel.
    const isInGap = row.atMs === undefined && this.rows.some(({ atMs }) => atMs !== undefined);
    if (!isInGap || fill >= 2) this.tryParcel();
  }

  /** It counts only what came from the source, so whatever was spent here since stays spent. */
  private adjust(): void {
    const { shown } = this.running;
    const { isWhole, units, tally } = this.context;
    if (shown === undefined || shown === this.earlier.sum || !isWhole) return;
    const { owner, wallet } = this.account;
    const { row, atMs } = this.last as Row;
    const amount = shown - this.earlier.sum;
    const decimals = units.wallets.get(wallet)?.decimals;
    tally.adjustments.push({ owner, wallet, amount: toNumber(amount, decimals, 'adjustment') });
    const description = 'Adjustment to the balance that the old application showed';
    this.add({ row, atMs, amount: String(amount), description });
  }

  /** The command itself decides, so that the check refuses what the write would. */
  private tryParcel(): void {
    const { account, rows, context } = this;
    if (rows.length === 0) return;
    const parcel = {
      account,
      source: context.source,
      before: this.earlier.count,
      rows,
      netAfter: 0n,
    };
    this.earlier.count += rows.length;
    [this.rows, this.size] = [[], 0];

    const command = commandOf(parcel, context.units, (row, it) => context.problems.refuse(row, it));
    const lookups = [...identityOf(command), ...(command.lookups ?? [])];
    const working = new WorkingSet({ heads: [this.head], lookups, entries: this.drops });
    const outcome = decide(working, command, context.nowMs());
    if (!outcome.ok) throw outcome.refusal;
    this.head = working.head(account);
    context.parcels.push(parcel);
  }
}
