import { InvalidInputException } from '../errors';
import { EARLIEST_MS, LATEST_MS } from '../input/instant';
import type { Span } from '../input/period';
import type { Account } from '../journal/model/account';
import { signedAmount } from '../journal/model/entry';
import type { Head } from '../journal/model/head';
import type { DbWork, ItemWindow, JournalReader } from '../journal/ports/journal-store';
import { toNumber } from '../money/amount';
import type { Ref } from '../owners/ref';
import type { BalanceContext } from './balance-context';
import { bookedBeforeMs, effectiveMsOf } from './periods/backdated.feature';

/** An owner's money in one currency over a period, in minor units. */
export interface Statement {
  /** The total when the period starts. */
  opening: number;
  /** In the order of their effective dates, and then of their booking. */
  lines: StatementLine[];
  /** The total when the period ends. */
  closing: number;
}

/** An item, the other side of another owner's item, or the drop of either. */
export interface StatementLine {
  effectiveAt: Date;
  /** The key of the item's class. */
  key: string;
  reference: Ref | null;
  description: string | null;
  /** Positive if it raised the total, and negative if it lowered it. */
  amount: number;
  /** The total after this line. */
  balance: number;
}

const MAX_LINES = 100_000;

/** @internal Reads an account's money by effective dates, all as of the head that it read first. */
export class DatedMoney {
  private constructor(
    private readonly context: BalanceContext,
    private readonly currency: string,
    private readonly fromMs: number,
    readonly head: Head,
    /** The running balance before `fromMs`, which goes by the times of booking. */
    private readonly booked: bigint,
  ) {}

  static async from(
    context: BalanceContext,
    account: Account,
    currency: string,
    fromMs = EARLIEST_MS,
  ): Promise<DatedMoney> {
    const { journal, manager } = context;
    const found = await journal.read((it) => it.balanceAt(account, currency, fromMs - 1), manager);
    return new DatedMoney(context, currency, fromMs, found.head, found.balance);
  }

  /** The total of all that is effective before the start. */
  async opening(): Promise<bigint> {
    const { fromMs, booked } = this;
    const late = await this.windowOf({ beforeMs: fromMs });
    return late ? booked + (await this.read((it) => it.netOf(late))) : booked;
  }

  async statement(beforeMs = LATEST_MS + 1): Promise<Statement> {
    const opening = await this.opening();
    const window = await this.windowOf({ fromMs: this.fromMs, beforeMs });
    const entries = window ? await this.read((it) => it.itemsOf(window, MAX_LINES + 1)) : [];
    if (entries.length > MAX_LINES) {
      throw new InvalidInputException(
        'The statement has more than the limit of 100,000 lines. Ask for a shorter period, or use ledger.export().',
      );
    }
    entries.sort((a, b) => effectiveMsOf(a) - effectiveMsOf(b) || a.seq - b.seq);
    let balance = opening;
    const lines = entries.map((entry) => ({
      effectiveAt: new Date(effectiveMsOf(entry)),
      key: entry.item?.key ?? '',
      reference: entry.item?.reference ?? null,
      description: entry.description,
      amount: toNumber(signedAmount(entry)),
      balance: toNumber((balance += signedAmount(entry))),
    }));
    return { opening: toNumber(opening), lines, closing: toNumber(balance) };
  }

  /** Of the entries booked from the start on, those with such dates. Undefined if there can be none. */
  private async windowOf(effective: Span & { beforeMs: number }): Promise<ItemWindow | undefined> {
    const { head, currency, fromMs, context } = this;
    const { account, seq: lastSeq } = head;
    if (head.atMs < fromMs) return undefined;
    // A later head's bounds hold for this one too.
    const { state } = head.loadedState
      ? head
      : await context.journal.wholeHead(account, context.manager);
    const booked = { fromMs, beforeMs: bookedBeforeMs(state, effective.beforeMs) };
    return booked.beforeMs > fromMs ? { account, currency, lastSeq, booked, effective } : undefined;
  }

  private read<Result>(work: (reader: JournalReader) => DbWork<Result>): Promise<Result> {
    return this.context.journal.read(work, this.context.manager);
  }
}
