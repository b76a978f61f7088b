import { EMPTY_STATE } from '../../features';
import type { Entry } from '../../journal/model/entry';
import type { UndoRule } from '../../journal/model/head';
import type { Position, StoredEntry, Undone } from '../../journal/ports/report-reader';
import { type AccountPage, idOf, type Reports } from '../reports';
import { AccountReplay, type Findings } from './account-replay';
import { faultOfUndoing, type RecordedUnits } from './checks';

export const ENTRIES_PER_PAGE = 2000;

const UNDO_RULES = EMPTY_STATE.features.list.flatMap(({ undoings = [] }) => undoings);

/**
 * Checks the entries of one page of accounts against their heads, which were read first. Entries
 * never change, so each account is checked as it stood then, whatever has been written since.
 */
export class ChainWalk {
  private readonly replays = new Map<string, AccountReplay>();
  private current: AccountReplay | undefined;

  constructor(
    private readonly reports: Reports,
    private readonly page: AccountPage,
    private readonly units: RecordedUnits,
    private readonly findings: Findings,
  ) {
    for (const stored of page.accounts) {
      this.replays.set(idOf(stored), new AccountReplay(stored, stored, units, findings));
    }
  }

  /** Yields after each page of entries. */
  async *run(): AsyncGenerator<void> {
    let after: Position | undefined = this.page.range.after;
    for (;;) {
      const range = { after, upTo: this.page.range.upTo };
      const rows = await this.reports.read((it) => it.bareEntries(range, ENTRIES_PER_PAGE));
      const late = await this.writtenSince(rows);
      const undoings = this.replay(rows.filter((row) => !late.has(row)));
      for (const rule of UNDO_RULES) await this.checkUndoings(rule, undoings);

      const last = rows[ENTRIES_PER_PAGE - 1];
      if (!last) break;
      // The rest of that account is later still, and may grow faster than it can be read.
      after = late.has(last) ? [last.ownerKey, last.wallet] : last.position;
      yield;
    }
    for (const replay of this.replays.values()) replay.finish();
    yield;
  }

  /** An entry beyond the head that was read is no fault, if the account's present head includes it. */
  private async writtenSince(rows: readonly StoredEntry[]): Promise<Set<StoredEntry>> {
    const seqOf = (row: StoredEntry): number => this.replays.get(idOf(row))?.stored?.seq ?? 0;
    const beyond = rows.filter((row) => row.seq > seqOf(row));
    if (beyond.length === 0) return new Set();

    const seqsNow = new Map<string, number>();
    const ownerKeys = [...new Set(beyond.map((row) => row.ownerKey))];
    for await (const { accounts } of this.reports.accountPages({ ownerKeys })) {
      for (const stored of accounts) seqsNow.set(idOf(stored), stored.seq);
    }
    return new Set(beyond.filter((row) => row.seq <= (seqsNow.get(idOf(row)) ?? 0)));
  }

  /** Returns the entries among them that undo another. */
  private replay(rows: readonly StoredEntry[]): Undoing[] {
    const undoings: Undoing[] = [];
    for (const row of rows) {
      const replay = this.replayOf(row);
      const entry = replay.take(row);
      if (entry && UNDO_RULES.some(({ kind }) => kind === entry.kind))
        undoings.push({ row, entry, replay });
    }
    return undoings;
  }

  /** An account's entries come together, so the one before it can be finished and let go. */
  private replayOf(row: StoredEntry): AccountReplay {
    const id = idOf(row);
    const replay =
      this.replays.get(id) ?? new AccountReplay(row, undefined, this.units, this.findings);
    if (replay === this.current) return replay;
    if (this.current) {
      this.current.finish();
      this.replays.delete(idOf(this.current.key));
    }
    this.replays.set(id, replay);
    return (this.current = replay);
  }

  private async checkUndoings(rule: UndoRule, all: readonly Undoing[]): Promise<void> {
    const undoings = all.filter(
      ({ entry }) => entry.kind === rule.kind && (rule.covers?.(entry) ?? true),
    );
    if (undoings.length === 0) return;
    const ids = [...new Set(undoings.flatMap(({ entry }) => entry.targetId ?? []))];
    const found = await this.reports.read((it) => it.undone(rule, ids));
    const targets = new Map<string, Undone>();
    for (const it of found) {
      targets.set(it.id, it.total > it.amount ? await this.netOfUndone(rule, it) : it);
    }
    for (const { row, entry, replay } of undoings) {
      const fault = faultOfUndoing(rule, entry, targets.get(entry.targetId ?? ''));
      if (fault) this.findings.add(row, replay.owner, fault);
    }
  }

  /** An undoing can be undone in turn, as a reversal can, and then counts that much less. */
  private async netOfUndone({ kind }: UndoRule, target: Undone): Promise<Undone> {
    const rule = UNDO_RULES.find(({ targetKinds }) => targetKinds.includes(kind));
    if (!rule) return target;
    const lookup = { field: 'targetId', value: target.id } as const;
    const followers = await this.reports.journal.read((it) => it.lookup(lookup), undefined);
    const ids = followers.filter(({ seq }) => seq <= target.lastSeq).map(({ id }) => id);
    const undone = await this.reports.read((it) => it.undone(rule, ids));
    return { ...target, total: undone.reduce((net, it) => net - it.total, target.total) };
  }
}

interface Undoing {
  readonly row: StoredEntry;
  readonly entry: Entry;
  readonly replay: AccountReplay;
}
