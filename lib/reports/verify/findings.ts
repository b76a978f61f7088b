import type { Fault } from '../../errors/problem-code';
import { ITEMS, unitNameOfWallet } from '../../journal/model/account';
import type { AccountKey } from '../../journal/ports/report-reader';
import type { Ref } from '../../owners/ref';
import type { Problem, Verification } from '../reports.types';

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

  add(place: Place, owner: Ref | null, [code, text]: Fault): void {
    if (++this.problems > MAX_PROBLEMS) return;
    const { ownerKey, wallet, seq, id: entryId } = place;
    const isItems = wallet === ITEMS;
    const account = `${owner?.toString() ?? ownerKey} ${isItems ? 'items' : unitNameOfWallet(wallet)}`;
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
