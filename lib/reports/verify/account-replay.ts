import { CLOSES_ACCOUNT } from '../../balances/periods/closes.feature';
import type { Fault } from '../../errors/problem-code';
import { messageOf } from '../../errors/show';
import { emptyHead } from '../../features';
import { Account, ITEMS, unitNameOfWallet } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import { advance, type Head } from '../../journal/model/head';
import { keyOf } from '../../journal/model/ids';
import type { AccountKey, StoredAccount, StoredEntry } from '../../journal/ports/report-reader';
import { Ref } from '../../owners/ref';
import type { Problem, Verification } from '../reports.types';
import { idOf } from '../reports';
import type { ClosedPeriods } from './closed-periods';
import { faultsOfEntry, faultsOfHead, type RecordedUnits } from './checks';

/** A ledger that is damaged throughout must not fill the memory. */
const MAX_PROBLEMS = 1000;

/** An entry, or the place where one should be. */
export interface Place extends AccountKey {
  readonly seq: number;
  readonly id: string | null;
}

/** The tally of one run. */
export class Findings {
  accounts = 0;
  entries = 0;
  problems = 0;
  private readonly listed: Problem[] = [];

  constructor(readonly closedPeriods: ClosedPeriods) {}

  add(place: Place, known: Ref | null, [code, text]: Fault): void {
    if (++this.problems > MAX_PROBLEMS) return;
    const { ownerKey, wallet, seq, id: entryId } = place;
    const isItems = wallet === ITEMS;
    const isOfCloses = idOf(place) === CLOSES_ACCOUNT.id;
    const owner = isOfCloses ? null : known;
    const account = isOfCloses
      ? 'closed periods'
      : `${owner?.toString() ?? ownerKey} ${isItems ? 'items' : unitNameOfWallet(wallet)}`;
    const message = `${account}, entry ${seq}${entryId ? ` (${entryId})` : ''}: ${text}.`;
    const names = { account, owner, ownerKey, wallet: isItems ? null : wallet };
    this.listed.push({ code, ...names, seq, entryId, message });
  }

  result(): Verification {
    const { accounts, entries, listed } = this;
    const unlistedProblems = this.problems - listed.length;
    const rest = unlistedProblems > 0 ? { unlistedProblems } : {};
    return { ok: this.problems === 0, accounts, entries, problems: listed, ...rest };
  }
}

/** The chain covers only the owner's key, so it can be checked without knowing the owner. */
const UNKNOWN_OWNER = new Ref('unknown', 'unknown');

/** Rebuilds one account from its entries. Each builds on the last as stored, so faults stay local. */
export class AccountReplay {
  readonly owner: Ref | null;
  private readonly head: Head;
  private last: StoredEntry | undefined;
  /** The last row could not be read, so nothing can be said of what builds on it. */
  private lost = false;
  /** Some row could not be read, so the account's state is not known. */
  private incomplete = false;

  /** @param stored Undefined if the account has entries and no row. */
  constructor(
    readonly key: AccountKey,
    readonly stored: StoredAccount | undefined,
    private readonly units: RecordedUnits,
    private readonly findings: Findings,
  ) {
    const { ownerKey, wallet } = key;
    const unknown = new Account(UNKNOWN_OWNER, ownerKey, wallet);
    const account: Account = stored?.account ?? unknown;
    this.owner = stored?.account?.owner ?? null;
    this.head = emptyHead(account);
  }

  /** Returns the entry, if it can be read. */
  take(row: StoredEntry): Entry | undefined {
    this.findings.entries++;
    if (!this.stored && !this.last) {
      this.report(row, [['missing-head', 'its account has no row in the accounts table']]);
    }
    this.last = row;
    try {
      const entry = row.decode(this.head.account);
      const faults = faultsOfEntry(this.head, entry, this.units);
      advance(this.head, entry);
      this.findings.closedPeriods.take(entry);
      this.report(row, this.lost ? faults.filter(([code]) => code === 'sequence') : faults);
      this.lost = false;
      return entry;
    } catch (error) {
      this.report(row, [['unreadable', `it cannot be read (${messageOf(error)})`]]);
      this.head.seq = row.seq;
      this.lost = this.incomplete = true;
      return undefined;
    }
  }

  /** Compares what the entries led to with the account's row. */
  finish(): void {
    const { stored, last } = this;
    // A row that was only made to be locked is no account yet.
    if (last || stored?.seq !== 0) this.findings.accounts++;
    if (!stored) return;
    const { ownerKey, wallet } = this.key;
    const place = {
      ownerKey,
      wallet,
      seq: stored.seq,
      id: last?.seq === stored.seq ? last.id : null,
    };
    this.report(place, this.faultsOfRow(stored));
  }

  private faultsOfRow({ head, ownerKey }: StoredAccount): Fault[] {
    const unreadable: Fault = ['unreadable', "the account's row cannot be read"];
    if (!head) return [unreadable];
    const { type, id } = head.account.owner;
    const faults: Fault[] = [];
    if (keyOf(type, id) !== ownerKey) {
      faults.push(['owner', "the account's row names another owner than its key stands for"]);
    }
    if (this.lost && head.seq === this.head.seq) return faults;
    try {
      return [...faults, ...faultsOfHead(head, this.head)];
    } catch {
      return [...faults, unreadable];
    }
  }

  private report(place: Place, faults: readonly Fault[]): void {
    for (const fault of faults) {
      const isGuess =
        this.incomplete && ['grant', 'hold', 'allowance', 'pending'].includes(fault[0]);
      if (!isGuess) this.findings.add(place, this.owner, fault);
    }
  }
}
