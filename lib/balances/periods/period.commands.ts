import { InvalidDateException } from '../../errors';
import { checkObject } from '../../errors/arguments';
import { checkDetails, type Note } from '../../input/details';
import { toLocalMs } from '../../input/period';
import type { Command } from '../../journal/deciding/command';
import type { Draft } from '../../journal/deciding/draft';
import { type Actor, type Entry, type EntryData, toActor } from '../../journal/model/entry';
import type { CashflowEvent } from '../../journal/model/event';
import { newId } from '../../journal/model/ids';
import { RECORD } from '../../journal/model/posting';
import type { Owners } from '../../owners/owners';
import { closedBeforeMs, type ClosedTotals, CLOSES_ACCOUNT, closesOf } from './closes.feature';

/** A write that names no date is not held against the closes, so it gets this long to commit. */
const MIN_AGE_MS = 3_600_000;

/** A write to the account of closes. */
abstract class ClosesCommand {
  readonly transactionId = newId();
  readonly accounts = [CLOSES_ACCOUNT] as const;

  events(): CashflowEvent[] {
    return [];
  }
}

/** A request that moves the end of the closed books to or from an instant. */
abstract class PeriodCommand extends ClosesCommand {
  readonly idempotencyKey: string | undefined;
  readonly atMs: number;
  private readonly note: Note;
  private readonly actor: Actor | undefined;
  private readonly request: string;

  /** @param option The one that has the instant. */
  constructor(owners: Owners, method: string, option: string, given: unknown) {
    super();
    checkObject(method, given, [option, 'timeZone']);
    const { note, idempotencyKey, more } = checkDetails(given, [option, 'timeZone'], false);
    this.idempotencyKey = idempotencyKey;
    this.atMs = toLocalMs(more[option], option, more.timeZone);
    this.note = note;
    this.actor = toActor(owners, more.actor);
    this.request = `${option} ${this.atMs}`;
  }

  isSameRequest([first]: readonly Entry[]): boolean {
    return first?.data?.request === this.request;
  }

  /** @param change Undefined if nothing changes, when only a key needs a record. */
  protected record(draft: Draft, change: EntryData | undefined): void {
    if (!change && !draft.isKeyed) return;
    const { note, actor, request } = this;
    draft.post(CLOSES_ACCOUNT, { ...RECORD, ...note, actor, data: { ...change, request } });
  }
}

/** Closes everything before an instant, and tells whether any of that was open. */
export class ClosePeriodCommand extends PeriodCommand implements Command<boolean> {
  constructor(owners: Owners, given: unknown) {
    super(owners, 'closePeriod', 'before', given);
  }

  decide(draft: Draft): void {
    const { atMs } = this;
    if (atMs <= closedBeforeMs(draft)) return this.record(draft, undefined);
    if (atMs > draft.nowMs - MIN_AGE_MS) {
      throw new InvalidDateException(
        `A period can be closed an hour after its end, once its last writes have committed. This one ends at ${new Date(atMs).toISOString()}.`,
      );
    }
    this.record(draft, { closesBeforeMs: atMs });
  }

  result([first]: readonly Entry[]): boolean {
    return first?.data?.closesBeforeMs !== undefined;
  }
}

/** Undoes each close that ends after an instant, and counts them. */
export class ReopenPeriodCommand extends PeriodCommand implements Command<number> {
  constructor(owners: Owners, given: unknown) {
    super(owners, 'reopenPeriod', 'from', given);
  }

  decide(draft: Draft): void {
    const closes = closesOf(draft.head(CLOSES_ACCOUNT));
    const reopens = closes.filter(({ beforeMs }) => beforeMs > this.atMs).length;
    this.record(draft, reopens > 0 ? { reopens } : undefined);
  }

  result([first]: readonly Entry[]): number {
    return first?.data?.reopens ?? 0;
  }
}

/** Stores a close's totals. If it has been reopened since they were summed, they may be wrong, and are left. */
export class StoreTotalsCommand extends ClosesCommand implements Command<void> {
  /** @param of The number of the close's record. */
  constructor(
    private readonly of: number,
    private readonly totals: ClosedTotals,
  ) {
    super();
  }

  decide(draft: Draft): void {
    const { of, totals } = this;
    const close = closesOf(draft.head(CLOSES_ACCOUNT)).find(({ seq }) => seq === of);
    if (!close || close.totalsAt) return;
    draft.post(CLOSES_ACCOUNT, { ...RECORD, data: { closedTotals: { of, totals } } });
  }

  result(): void {}
}
