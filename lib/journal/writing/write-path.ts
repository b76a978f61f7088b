import { type Command, decide, identityOf } from '../deciding/command';
import { type Loaded, WorkingSet } from '../deciding/working-set';
import type { Account } from '../model/account';
import { type Head, nextCheckpointSeq } from '../model/head';
import { byKey, type Lookup } from '../model/lookup';
import type { StoredUnits } from '../model/units';
import type { CallerTransaction, DbWork, JournalStore, Verdict } from '../ports/journal-store';
import { accountsOf, type Attempt, narrowed, ownerGroupsOf } from './attempt';
import type { Publisher } from './publisher';
import type { RememberedHeads } from './remembered-heads';

export interface WritePathDeps {
  readonly store: JournalStore;
  readonly units: StoredUnits;
  readonly remembered: RememberedHeads;
  readonly publisher: Publisher;
  readonly lockTimeoutMs: number;
  readonly nowMs: () => number;
}

/** What became of an attempt that took no locks first. */
export interface Proposed {
  /** The part of it that is stored. */
  readonly attempt: Attempt;
  readonly verdict: Verdict;
}

/** Accounts that other transactions hold, in lock order, and how long to wait for each. */
export interface LockWait {
  readonly accounts: readonly Account[];
  readonly waitMs: number;
}

/** What came of a shared transaction. A command is left out if one of its accounts is busy. */
export interface Shared {
  readonly attempt: Attempt;
  readonly busy: readonly Head[];
}

/** A row can have to wait for a gap that another transaction has locked, and a whole group waits with it. */
const MAX_ROW_WAIT_MS = 1000;

const lookupsOf = (commands: readonly Command[], withKeys: boolean): Lookup[] =>
  commands.flatMap((command) => [
    ...(withKeys || command.maybeWritten ? identityOf(command) : []),
    ...((withKeys && command.otherKeys) || []),
    ...(command.lookups ?? []),
  ]);

/**
 * The one way to write: get the heads, decide, store. The heads are guessed, read or locked. Only a
 * lock keeps them current, so the statement that stores the others checks them first.
 */
export class WritePath {
  constructor(private readonly deps: WritePathDeps) {}

  /** Undefined if the commands need more than heads. */
  guess(commands: readonly Command[], heads: readonly Head[]): Attempt | undefined {
    if (commands.some((it) => it.maybeWritten || it.lookups?.length)) return undefined;
    return this.decide(commands, new WorkingSet({ heads }));
  }

  /** Undefined if an account moves on while it is being read. */
  read(commands: readonly Command[], withKeys: boolean): DbWork<Attempt | undefined> {
    return this.loadAndDecide(commands, withKeys, (lookups) =>
      this.readLatest(accountsOf(commands), lookups),
    );
  }

  *propose(attempt: Attempt, waitMs: number, within?: CallerTransaction): DbWork<Proposed> {
    const { proposals } = this.deps.store.writer;
    const { changes, freeKeys, newUnits } = attempt;
    const { before, after, entries, bundle } = changes;
    const groupByOwnerKey = ownerGroupsOf(attempt);
    const proposal = { before, after, entries, bundle, freeKeys, groupByOwnerKey };
    const verdict =
      proposals && newUnits.length === 0
        ? yield* proposals.propose(proposal, waitMs, within)
        : 'declined';
    if (verdict === 'stored') return { attempt, verdict };
    const isStored = (ownerKey: string): boolean =>
      verdict !== 'declined' && !verdict.ownerGroups.has(groupByOwnerKey.get(ownerKey) as number);
    return { attempt: narrowed(attempt, isStored), verdict };
  }

  /** In the caller's transaction, which waits for every lock. */
  *joined(command: Command, within: CallerTransaction): DbWork<Attempt> {
    const { store, lockTimeoutMs } = this.deps;
    const heads = yield* store.writer.lock(accountsOf([command]), lockTimeoutMs, within);
    return yield* this.underLocks([command], heads, lockTimeoutMs, within);
  }

  /**
   * In a transaction of our own, which waits only for the locks of `wait`.
   * @param gather Asked after that wait, so that the commands which came meanwhile share it.
   */
  *shared(gather: () => readonly Command[], wait: LockWait | undefined): DbWork<Shared> {
    const { store, remembered } = this.deps;
    const { writer } = store;
    const awaited = wait ? yield* writer.lock(wait.accounts, wait.waitMs) : [];
    const commands = gather();
    const ids = new Set(awaited.map((head) => head.account.id));
    const { locked, busy } = yield* writer.lockFree(
      accountsOf(commands).filter(({ id }) => !ids.has(id)),
      ids.size > 0,
    );
    const heads = [...awaited, ...locked];
    remembered.compare(heads);
    for (const { account } of locked) ids.add(account.id);

    const ready = commands.filter(({ accounts }) => accounts.every(({ id }) => ids.has(id)));
    const waitMs = Math.min(wait?.waitMs ?? 0, MAX_ROW_WAIT_MS);
    return { attempt: yield* this.underLocks(ready, heads, waitMs), busy };
  }

  *write({ changes, newUnits }: Attempt, waitMs: number, within?: CallerTransaction): DbWork<void> {
    const { writer } = this.deps.store;
    if (newUnits.length > 0) yield* writer.recordUnits(newUnits, waitMs);
    yield* writer.write(changes, waitMs, within);
  }

  private *underLocks(
    commands: readonly Command[],
    locked: readonly Head[],
    waitMs: number,
    within?: CallerTransaction,
  ): DbWork<Attempt> {
    const heads = yield* this.withState(locked, within !== undefined);
    // New accounts have no entries to find, but their owners' other accounts may.
    const mayFind = heads.some(({ seq }) => seq > 0) || commands.some((it) => it.otherKeys?.length);
    const attempt = (yield* this.loadAndDecide(commands, true, (lookups) =>
      this.readLocked(heads, lookups, mayFind, within),
    )) as Attempt;
    yield* this.write(attempt, waitMs, within);
    return attempt;
  }

  private *readLocked(
    heads: Head[],
    lookups: Lookup[],
    mayFind: boolean,
    within?: CallerTransaction,
  ): DbWork<Loaded> {
    if (lookups.length === 0 || !mayFind) return { heads, lookups };
    const locked = heads.map((head) => head.account);
    return { heads, lookups, entries: yield* this.deps.store.writer.find(lookups, locked, within) };
  }

  private *readLatest(accounts: Account[], lookups: Lookup[]): DbWork<Loaded | undefined> {
    const { store, remembered } = this.deps;
    const { heads: read, entries } = yield* store.reader.headsAndEntries(accounts, lookups);
    remembered.compare(read);
    const heads = yield* this.withState(read, false);
    const isSame = heads.every(({ hash }, index) => hash === read[index]?.hash);
    return isSame ? { heads, lookups, entries } : undefined;
  }

  private *withState(heads: readonly Head[], latest: boolean): DbWork<Head[]> {
    const { store, remembered } = this.deps;
    const whole: Head[] = [];
    for (const head of heads) {
      if (head.loadedState) whole.push(head);
      else {
        const earlier = remembered.get(head.account);
        whole.push(yield* store.reader.withState(head, { earlier, latest }));
      }
    }
    return whole;
  }

  /** A decision that asks for entries which are not loaded is made again with them. */
  private *loadAndDecide(
    commands: readonly Command[],
    withKeys: boolean,
    load: (lookups: Lookup[]) => DbWork<Loaded | undefined>,
  ): DbWork<Attempt | undefined> {
    let lookups = lookupsOf(commands, withKeys);
    for (;;) {
      const loaded = yield* load(lookups);
      if (!loaded) return undefined;
      const working = new WorkingSet(loaded);
      const attempt = this.decide(commands, working);
      if (attempt) return attempt;
      lookups = [...lookups, ...working.wanted];
    }
  }

  private decide(commands: readonly Command[], working: WorkingSet): Attempt | undefined {
    const { units, publisher } = this.deps;
    const freeKeys = assumeKeysFree(commands, working);
    const nowMs = this.deps.nowMs();
    const outcomes = new Map(commands.map((command) => [command, decide(working, command, nowMs)]));
    if (working.wanted.length > 0) return undefined;

    const after = [...working.moved.values()];
    for (const head of after) head.checkpointSeq = nextCheckpointSeq(head);
    const changes = {
      before: [...working.loaded.values()],
      after,
      entries: working.written,
      bundle: publisher.bundle?.(outcomes.values()),
    };
    return { outcomes, changes, freeKeys, newUnits: units.missingFor(working.written) };
  }
}

/** Nearly every key is new, so one that was not looked up is left for the database to check. */
function assumeKeysFree(commands: readonly Command[], working: WorkingSet): Attempt['freeKeys'] {
  const freeKeys = [];
  for (const { accounts, idempotencyKey, otherKeys = [] } of commands) {
    if (idempotencyKey === undefined) continue;
    for (const lookup of [byKey(accounts[0], idempotencyKey), ...otherKeys]) {
      if (working.has(lookup)) continue;
      working.watch([lookup]);
      freeKeys.push({ ownerKey: lookup.account.ownerKey, requestKey: lookup.value });
    }
  }
  return freeKeys;
}
