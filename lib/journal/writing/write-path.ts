import { type Account, inLockOrder, type Unit } from '../model/account';
import { WorkingSet } from '../deciding/working-set';
import type { Command, Outcome } from '../deciding/command';
import { byTransaction, type Lookup } from '../model/lookup';
import { decide, identityOf } from '../deciding/decide';
import type { Entry } from '../model/entry';
import type { Head } from '../model/head';
import type { Publisher } from './publisher';
import type { CallerTransaction, Changes, JournalWriter, Steps } from '../ports/journal-store';
import { checkDecimals, type StoredUnits } from '../model/units';

/** A group of commands, decided against one set of heads. */
export interface Attempt {
  /** A command is missing if another transaction holds one of its accounts. */
  readonly outcomes: ReadonlyMap<Command, Outcome>;
  readonly changes: Changes;
  readonly newUnits: readonly Unit[];
}

export const accountsOf = (commands: readonly Command[]): Account[] =>
  inLockOrder(commands.flatMap((command) => command.accounts));

/** The one way to write: lock the accounts in order, load, decide, write. */
export class WritePath {
  constructor(
    private readonly writer: JournalWriter,
    private readonly units: StoredUnits,
    private readonly publisher: Publisher,
    private readonly nowMs: () => number,
  ) {}

  /** In the caller's transaction, which waits for every lock. */
  *joined(commands: readonly Command[], waitMs: number, within: CallerTransaction): Steps<Attempt> {
    const heads = yield* this.writer.lock(accountsOf(commands), waitMs, within);
    return yield* this.loadDecideWrite(commands, heads, waitMs, within);
  }

  /** In a transaction of our own, which waits only for the locks of `waitFor`. */
  *shared(
    commands: readonly Command[],
    waitFor: readonly Account[],
    waitMs: number,
  ): Steps<Attempt> {
    const awaited = waitFor.length > 0 ? yield* this.writer.lock(inLockOrder(waitFor), waitMs) : [];
    const locked = new Set(awaited.map((head) => head.account.id));
    const rest = accountsOf(commands).filter((account) => !locked.has(account.id));
    const free = rest.length > 0 ? yield* this.writer.lockFree(rest) : [];
    return yield* this.loadDecideWrite(
      commands,
      [...awaited, ...free],
      waitFor.length > 0 ? waitMs : 0,
    );
  }

  /**
   * Settles an attempt whose commit got no answer: true if it is stored, false if it never will be.
   * Holding its locks proves that its transaction is over. If nothing has moved, the very same
   * entries are written now, which also shuts out a copy that is still on its way to the server.
   */
  *conclude(attempt: Attempt, waitMs: number): Steps<boolean> {
    const { before, after, entries } = attempt.changes;
    const accounts = inLockOrder(after.map((head) => head.account));
    const { id } = entries[0] ?? { id: '' };
    const lookups: Lookup[] = [{ field: 'id', value: id }];
    const isOurs = (found: Entry[]): boolean => found.some((entry) => entry.id === id);
    // Finding it needs no lock, and another transaction may hold one by now.
    if (isOurs(yield* this.writer.find(lookups, accounts))) return true;

    const current = yield* this.writer.lock(accounts, waitMs);
    // A guess is made without looking at keys.
    for (const { requestKey: value } of entries)
      if (value) lookups.push({ field: 'requestKey', value });
    const found = yield* this.writer.find(lookups, accounts);

    const expected = new Map(before.map((head) => [head.account.id, head.hash]));
    if (
      found.length === 0 &&
      current.every((head) => head.hash === expected.get(head.account.id))
    ) {
      yield* this.write({ ...attempt, changes: { before: current, after, entries } }, waitMs);
      return true;
    }
    yield* this.writer.write({ before: current, after: [], entries: [] }, waitMs);
    return isOurs(found);
  }

  decide(commands: readonly Command[], working: WorkingSet): Attempt {
    const nowMs = this.nowMs();
    const outcomes = new Map(commands.map((command) => [command, decide(working, command, nowMs)]));
    const changes = {
      before: [...working.loaded.values()],
      after: [...working.moved.values()],
      entries: working.written,
    };
    return { outcomes, changes, newUnits: this.units.missingFor(working.written) };
  }

  private *loadDecideWrite(
    commands: readonly Command[],
    heads: readonly Head[],
    waitMs: number,
    within?: CallerTransaction,
  ): Steps<Attempt> {
    const working = new WorkingSet(heads);
    const ready = commands.filter(({ accounts }) =>
      accounts.every(({ id }) => working.loaded.has(id)),
    );

    const identities = ready.flatMap(identityOf);
    yield* this.load(working, [...identities, ...ready.flatMap((it) => it.lookups ?? [])], within);
    const repeated = identities.flatMap((lookup) => working.find(lookup));
    yield* this.load(
      working,
      repeated.map((entry) => byTransaction(entry.transactionId)),
      within,
    );

    const attempt = this.decide(ready, working);
    yield* this.write(attempt, waitMs, within);
    return attempt;
  }

  private *load(
    working: WorkingSet,
    lookups: readonly Lookup[],
    within?: CallerTransaction,
  ): Steps<void> {
    if (lookups.length === 0) return;
    working.watch(lookups);
    const accounts = [...working.loaded.values()]
      .filter(({ seq }) => seq > 0)
      .map((it) => it.account);
    if (accounts.length > 0) working.note(yield* this.writer.find(lookups, accounts, within));
  }

  private *write(
    { outcomes, changes, newUnits }: Attempt,
    waitMs: number,
    within?: CallerTransaction,
  ): Steps<void> {
    if (newUnits.length > 0) {
      const stored = yield* this.writer.recordUnits(newUnits);
      checkDecimals(stored, (name) => newUnits.find((unit) => unit.name === name)?.decimals);
    }
    yield* this.writer.write(changes, waitMs, within);
    if (this.publisher.stage) yield* this.publisher.stage([...outcomes.values()]);
  }
}
