import { effectiveMsOf } from '../../balances/periods/backdated.feature';
import { parseMetadata } from '../../input/metadata';
import { decide, identityOf } from '../../journal/deciding/command';
import { WorkingSet } from '../../journal/deciding/working-set';
import type { Account } from '../../journal/model/account';
import { type Entry, signedAmount } from '../../journal/model/entry';
import type { Head } from '../../journal/model/head';
import { toNumber } from '../../money/amount';
import { abs } from '../../money/decimal';
import { toProblem } from './import-source';
import type {
  ImportAdjustment,
  ImportPreviewRow,
  ImportProblem,
  ImportReport,
} from './import.types';
import type { ImportChunk, Row, Units } from './row';
import { type AccountHistory, emptyHistory, ImportedRows } from './stored-rows';
import { commandOf } from './write-chunks';

const MAX_LISTED_PROBLEMS = 1000;
const PREVIEW_ROWS = 5;
const MAX_CHUNK_ROWS = 500;
const MAX_CHUNK_CHARACTERS = 500_000;

/** What the checks of all accounts share, and add to. */
export interface CheckContext {
  readonly source: string;
  readonly units: Units;
  readonly problems: Problems;
  /** The head of the account that has the closed periods. */
  readonly closes: Head;
  /** False if some row could not be read. Such a row must not be reported as one that has vanished. */
  readonly hasAllRows: boolean;
  readonly tally: { imported: number; skipped: number; adjustments: ImportAdjustment[] };
  /** The chunks that have passed the check, until the import takes them out. */
  readonly chunks: ImportChunk[];
  /** The first of the new rows so far, if the report is to show them. */
  readonly preview: ImportPreviewRow[] | undefined;
  nowMs(): number;
}

/** The problems of one import. They are found in any order, and those of the first rows are kept. */
export class Problems {
  count = 0;
  private listed: ImportProblem[] = [];

  add(problem: ImportProblem): void {
    this.count += 1;
    if (this.listed.push(problem) >= 2 * MAX_LISTED_PROBLEMS) this.trim();
  }

  report(): Pick<ImportReport, 'problems' | 'unlistedProblems'> {
    this.trim();
    const unlistedProblems = this.count - this.listed.length;
    return { problems: this.listed, ...(unlistedProblems > 0 && { unlistedProblems }) };
  }

  private trim(): void {
    this.listed = this.listed.sort((a, b) => a.row - b.row).slice(0, MAX_LISTED_PROBLEMS);
  }
}

/** Checks one owner's accounts, in the order in which the sorted rows name them. */
export class OwnerCheck {
  private current: AccountCheck | undefined;

  constructor(
    readonly ownerKey: string,
    private unseen: readonly AccountHistory[],
    private readonly context: CheckContext,
  ) {}

  async checkOf(account: Account): Promise<AccountCheck> {
    if (this.current?.account.id === account.id) return this.current;
    await this.current?.close();
    const history = this.unseen.find(({ head }) => head.account.id === account.id);
    if (history) this.unseen = this.unseen.filter((it) => it !== history);
    return (this.current = await AccountCheck.open(history ?? emptyHistory(account), this.context));
  }

  /**
   * Also checks the accounts that no row names. They may hold rows of an earlier run, and a row
   * that has moved to another wallet must not count twice.
   */
  async close(): Promise<void> {
    await this.current?.close();
    for (const history of this.unseen)
      await (await AccountCheck.open(history, this.context)).close();
  }
}

/** Finds the new rows of one account, and tries them on a copy of its head. */
class AccountCheck {
  readonly account: Account;
  private readonly imported: ImportedRows;
  private readonly running = new RunningBalances();
  private readonly drops: Entry[] = [];
  private head: Head;
  private rows: Row[] = [];
  private size = 0;
  private last: Row | undefined;

  private constructor(
    private readonly history: AccountHistory,
    private readonly context: CheckContext,
  ) {
    this.head = history.head;
    this.account = history.head.account;
    this.imported = new ImportedRows(context.source, this.account.owner);
  }

  static async open(history: AccountHistory, context: CheckContext): Promise<AccountCheck> {
    const check = new AccountCheck(history, context);
    if (history.head.seq === 0) return check;
    for await (const page of history.pages()) {
      for (const entry of page) {
        check.imported.note(entry);
        if (entry.kind === 'drop') check.drops.push(entry);
      }
    }
    return check;
  }

  addRow(given: Row): void {
    if (given.isLeftOut) return;
    const { tally, problems } = this.context;
    const row = (this.last = this.running.follow(given));
    try {
      if (!this.imported.isNew(row)) return void (tally.skipped += 1);
    } catch (error) {
      return problems.add(toProblem(row.row, error));
    }
    tally.imported += 1;
    this.append(row);
  }

  /** Call it after the account's last row. It reports the imported rows that the source no longer has. */
  async close(): Promise<void> {
    const { problems, hasAllRows } = this.context;
    this.adjust();
    this.finishChunk();
    if (!hasAllRows || !this.imported.hasUnmatched) return;
    for await (const page of this.history.pages()) {
      for (const entry of page) {
        const problem = this.imported.problemOf(entry);
        if (problem) problems.add(problem);
      }
    }
  }

  private append(row: Row): void {
    this.imported.sum += BigInt(row.amount);
    this.size += (row.metadata?.length ?? 0) + (row.description?.length ?? 0);
    const fill = Math.max(this.rows.push(row) / MAX_CHUNK_ROWS, this.size / MAX_CHUNK_CHARACTERS);
    if (fill < 1) return;
    // A row without a date borrows one from a later row of its chunk, so the chunk waits for one.
    const isInGap = row.atMs === undefined && this.rows.some(({ atMs }) => atMs !== undefined);
    if (!isInGap || fill >= 2) this.finishChunk();
  }

  /**
   * Adds a row that brings the imported sum to the balance that the source showed. Other entries do
   * not count, so whatever was spent in this ledger since stays spent.
   */
  private adjust(): void {
    const { shown } = this.running;
    const { hasAllRows, units, tally } = this.context;
    if (shown === undefined || shown === this.imported.sum || !hasAllRows) return;
    const { owner, wallet } = this.account;
    const { row, atMs } = this.last as Row;
    const amount = shown - this.imported.sum;
    const decimals = units.wallets.get(wallet)?.decimals;
    tally.adjustments.push({ owner, wallet, amount: toNumber(amount, decimals, 'adjustment') });
    const description = 'Adjustment to the balance that the old application showed';
    this.append({ row, atMs, amount: String(amount), description });
  }

  /** Runs the chunk's real command on a copy of the head, so that the check refuses what the write would. */
  private finishChunk(): void {
    const { account, rows, context } = this;
    if (rows.length === 0) return;
    const { source, units, problems } = context;
    const chunk = { account, source, before: this.imported.count, rows, netAfter: 0n };
    this.imported.count += rows.length;
    [this.rows, this.size] = [[], 0];

    const command = commandOf(chunk, units, (row, error) => problems.add(toProblem(row, error)));
    const lookups = [...identityOf(command), ...(command.lookups ?? [])];
    const working = new WorkingSet({
      heads: [this.head, context.closes],
      lookups,
      entries: this.drops,
    });
    const outcome = decide(working, command, context.nowMs());
    if (!outcome.ok) throw outcome.refusal;
    this.head = working.head(account);
    context.chunks.push(chunk);
    if (context.preview) addToPreview(context.preview, rows, outcome.entries);
  }
}

function addToPreview(preview: ImportPreviewRow[], rows: Row[], entries: readonly Entry[]): void {
  for (const entry of entries) {
    const row = entry.data?.imported?.[1] ?? Infinity;
    if (row >= (preview[PREVIEW_ROWS - 1]?.row ?? Infinity)) continue;
    const expiresAtMs = rows.find((it) => it.row === row)?.expiresAtMs;
    preview.push({
      row,
      owner: entry.account.owner,
      wallet: entry.account.wallet,
      amount: toNumber(signedAmount(entry), entry.decimals, 'amount'),
      at: new Date(effectiveMsOf(entry)),
      expiresAt: expiresAtMs === undefined ? null : new Date(expiresAtMs),
      description: entry.description,
      metadata: parseMetadata(entry.metadata),
    });
    preview.sort((a, b) => a.row - b.row).splice(PREVIEW_ROWS);
  }
}

/** Follows the balances that a source showed for one account, row by row. */
class RunningBalances {
  private readonly byName = new Map<string, bigint>();

  /** The sum of the last balances, or undefined if the source kept none. */
  get shown(): bigint | undefined {
    if (this.byName.size === 0) return undefined;
    return [...this.byName.values()].reduce((sum, balance) => sum + balance);
  }

  /**
   * Returns the row with its sign settled. Where the sign must come from the change of the balance,
   * and that change is not the row's amount, the row counts as 0.
   */
  follow(row: Row): Row {
    if (!row.running) return row;
    const [name, balance, tellsSign] = row.running;
    const step = BigInt(balance) - (this.byName.get(name) ?? 0n);
    this.byName.set(name, BigInt(balance));
    const told = abs(step) === abs(BigInt(row.amount)) ? step : 0n;
    return { ...row, amount: tellsSign ? String(told) : row.amount, running: undefined };
  }
}
