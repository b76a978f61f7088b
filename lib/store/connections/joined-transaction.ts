import { AsyncResource } from 'node:async_hooks';
import { Logger } from '@nestjs/common';
import type { QueryRunner } from 'typeorm';
import { TransactionEndedException } from '../../errors';
import { nextTurn } from '../../errors/next-turn';
import { messageOf } from '../../errors/show';
import type { CallerTransaction, DbWork, Turn } from '../../journal/ports/journal-store';
import { lookupCondition } from '../journal/entry-rows';
import type { SqlReader } from '../journal/sql-reader';
import { chunksOf, query, sql } from '../sql/sql';
import type { ConnectionState, SqlDatabase } from './sql-database';
import { gateStatements } from './statement-gate';

export type Ending = 'COMMIT' | 'ROLLBACK';

/** One transaction of the application's, from our first call in it until its outermost end. */
export class JoinedTransaction implements CallerTransaction {
  hasWritten = false;
  /** Set while we are using the connection. The application's own statements wait for it. */
  private busy: Promise<unknown> | undefined;
  private closed = false;
  /** The statement with which TypeORM is about to end the transaction. */
  private ending: Ending | undefined;
  private removeGate: (() => void) | undefined;
  private readonly callbacks = new Map<string, { callback: () => void; caller: AsyncResource }>();
  /** Set when a failure or someone else's statement may have undone one of our entries. */
  private isInDoubt = false;
  private bytesAfterOurTurn = NaN;
  /** The ids of our entries that the commit stores. Undefined means all of them. */
  private survivors: Set<string> | undefined = new Set();

  constructor(
    private readonly runner: QueryRunner,
    private readonly database: SqlDatabase,
    private readonly reader: SqlReader,
  ) {}

  write<Result>(useTurn: (turn: Turn) => Promise<Result>): Promise<Result> {
    const { database, reader, runner } = this;
    return this.inTurn(async ({ isSurelyOpen }) => {
      if (this.closed) throw new TransactionEndedException();
      const result = await useTurn({
        isSurelyOpen,
        run: (work) => database.runOn(runner, work),
        runAtomically: (work) => database.runOn(runner, reader.dialect.savepoint(work)),
        abandon: async () => database.abandon?.(runner),
      });
      this.hasWritten = true;
      return result;
    });
  }

  async read<Result>(work: DbWork<Result>): Promise<Result> {
    const inside = await this.inTurn(async () =>
      this.closed ? undefined : { result: await this.database.runOn(this.runner, work) },
    );
    // This read runs outside the turn: it may wait for the commit, which would wait for the turn.
    return inside ? inside.result : this.database.read(work);
  }

  afterCommit(entryId: string, callback: () => void): void {
    this.callbacks.set(entryId, { callback, caller: new AsyncResource('CashflowEvents') });
  }

  async isUndisturbed(): Promise<boolean> {
    const { bytesSent } = await this.database.stateOf(this.runner);
    return (
      this.hasCallbacks && !this.busy && !this.isInDoubt && bytesSent === this.bytesAfterOurTurn
    );
  }

  /** TypeORM runs all subscribers' hooks at once, so the others may still write until it sends this. */
  expect(ending: Ending): void {
    this.ending = ending;
    this.gate();
  }

  /**
   * Finishes our calls and refuses later ones. Before a commit it also asks which of our entries
   * are still there, if anything else has used the connection: a rollback to a savepoint, a failed
   * statement on PostgreSQL or a deadlock on MariaDB can each remove some without TypeORM knowing.
   */
  private prepare(ending: Ending): Promise<void> | undefined {
    if (!this.busy && this.callbacks.size === 0) {
      this.closed = true;
      return undefined;
    }
    // Skipping the usual pause frees our locks sooner. It is safe here, since the gate has seen
    // every statement that could still be on its way.
    const mayOvertake = !this.busy && !this.isInDoubt;
    return this.inTurn(async () => {
      this.closed = true;
      this.survivors = ending === 'COMMIT' && !this.isInDoubt ? undefined : new Set();
      if (ending === 'ROLLBACK' || !this.isInDoubt || this.callbacks.size === 0) return;
      try {
        const existing = this.existing([...this.callbacks.keys()]);
        this.survivors = await this.database.runOn(this.runner, existing);
      } catch (error) {
        // Any other failure of this query has itself ended the transaction, so the commit must fail.
        if (!(error instanceof TransactionEndedException)) throw error;
        new Logger('Cashflow').warn(
          `A failed transaction is being committed, so its ledger entries are not stored: ${messageOf(error)}`,
        );
      }
    }, mayOvertake);
  }

  leave(): void {
    this.removeGate?.();
  }

  committed(context: 'of each call' | 'current'): void {
    for (const [entryId, { callback, caller }] of this.callbacks) {
      if (this.survivors?.has(entryId) === false) continue;
      if (context === 'current') callback();
      else caller.runInAsyncScope(callback);
    }
  }

  get hasCallbacks(): boolean {
    return this.callbacks.size > 0;
  }

  private *existing(entryIds: string[]): DbWork<Set<string>> {
    const found = new Set<string>();
    for (const chunk of chunksOf(entryIds, this.reader.dialect.rowsPerStatement)) {
      const rows = yield* query<{ id: string }>(sql`
        SELECT e.id FROM ${this.reader.tables.entries} e WHERE ${lookupCondition('id', chunk)}`);
      for (const { id } of rows) found.add(id);
    }
    return found;
  }

  private inTurn<Result>(
    work: (state: ConnectionState) => Promise<Result>,
    mayOvertake = false,
  ): Promise<Result> {
    const { database, runner } = this;
    if (database.interleaves && !this.closed) this.gate();
    const earlier = this.busy;
    const turn = (async (): Promise<Result> => {
      await earlier;
      // Statements that were let through before this turn reach the connection first.
      if (database.interleaves && !mayOvertake) await nextTurn();
      const state = await database.stateOf(runner);
      if (this.hasCallbacks && state.bytesSent !== this.bytesAfterOurTurn) this.isInDoubt = true;
      try {
        const result = await work(state);
        this.bytesAfterOurTurn = (await database.stateOf(runner)).bytesSent;
        return result;
      } catch (error) {
        this.isInDoubt = true;
        throw error;
      }
    })();
    const done = (): void => {
      if (this.busy === busy) this.busy = undefined;
    };
    const busy: Promise<void> = turn.then(done, done);
    this.busy = busy;
    return turn;
  }

  private gate(): void {
    this.removeGate ??= gateStatements(this.runner, (text) => this.onOthersStatement(text));
  }

  private onOthersStatement(text: unknown): Promise<unknown> | undefined {
    if (this.ending && text === this.ending) return this.prepare(this.ending);
    if (this.busy || this.hasCallbacks) this.isInDoubt = true;
    return this.busy;
  }
}
