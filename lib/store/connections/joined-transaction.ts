import { AsyncResource } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Logger } from '@nestjs/common';
import type { QueryRunner } from 'typeorm';
import { TransactionEndedException } from '../../errors';
import { messageOf } from '../../errors/show';
import type { CallerTransaction, Steps } from '../../journal/ports/journal-store';
import { lookupCondition } from '../journal/entry-rows';
import { chunksOf, query, sql } from '../sql/sql';
import type { SqlDatabase } from './sql-database';
import type { SqlReader } from '../journal/sql-reader';

/** One transaction of the application's, from our first call in it until its outermost end. */
export class JoinedTransaction implements CallerTransaction {
  /** Set while we are using the connection. The application's own statements wait for it. */
  busy: Promise<unknown> | undefined;
  private closed = false;
  private readonly callbacks = new Map<string, { callback: () => void; caller: AsyncResource }>();
  private survivors = new Set<string>();

  constructor(
    private readonly runner: QueryRunner,
    private readonly database: SqlDatabase,
    private readonly reader: SqlReader,
  ) {}

  write<Result>(steps: Steps<Result>, onWritten: (result: Result) => void): Promise<Result> {
    return this.inTurn(async () => {
      if (this.closed) throw new TransactionEndedException();
      const result = await this.database.runOn(this.runner, this.reader.dialect.savepoint(steps));
      onWritten(result);
      return result;
    });
  }

  async read<Result>(steps: Steps<Result>): Promise<Result> {
    const inside = await this.inTurn(async () =>
      this.closed ? undefined : { result: await this.database.runOn(this.runner, steps) },
    );
    // Outside the turn, since the commit that this may wait for would wait for the turn.
    return inside ? inside.result : this.database.read(steps);
  }

  afterCommit(entryId: string, callback: () => void): void {
    this.callbacks.set(entryId, { callback, caller: new AsyncResource('CashflowEvents') });
  }

  /**
   * Finishes our calls and refuses later ones. Before a commit it also asks which of our entries
   * are still there: a rollback to a savepoint, a failed statement on PostgreSQL or a deadlock on
   * MariaDB can each have removed some without TypeORM knowing.
   */
  prepare(outcome: 'commit' | 'rollback'): Promise<void> | undefined {
    if (!this.busy && this.callbacks.size === 0) {
      this.closed = true;
      return undefined;
    }
    return this.inTurn(async () => {
      this.closed = true;
      this.survivors = new Set();
      if (outcome === 'rollback' || this.callbacks.size === 0) return;
      try {
        this.survivors = await this.database.runOn(
          this.runner,
          this.existing([...this.callbacks.keys()]),
        );
      } catch (error) {
        // Any other failure of this query has itself ended the transaction, so the commit must fail.
        if (!(error instanceof TransactionEndedException)) throw error;
        new Logger('Cashflow').warn(
          `A failed transaction is being committed, so its ledger entries are not stored: ${messageOf(error)}`,
        );
      }
    });
  }

  committed(context: 'of each call' | 'current'): void {
    for (const [entryId, { callback, caller }] of this.callbacks) {
      if (!this.survivors.has(entryId)) continue;
      if (context === 'current') callback();
      else caller.runInAsyncScope(callback);
    }
  }

  get hasCallbacks(): boolean {
    return this.callbacks.size > 0;
  }

  private *existing(entryIds: string[]): Steps<Set<string>> {
    const found = new Set<string>();
    for (const chunk of chunksOf(entryIds, this.reader.dialect.rowsPerStatement)) {
      const rows = yield* query<{ id: string }>(sql`
        SELECT e.id FROM ${this.reader.tables.entries} e WHERE ${lookupCondition('id', chunk)}`);
      for (const { id } of rows) found.add(id);
    }
    return found;
  }

  private inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const earlier = this.busy;
    const turn = (async (): Promise<Result> => {
      await earlier;
      // Statements that were let through before this turn reach the connection first.
      if (this.database.interleaves) await nextTurn();
      return work();
    })();
    const done = (): void => {
      if (this.busy === busy) this.busy = undefined;
    };
    const busy: Promise<void> = turn.then(done, done);
    this.busy = busy;
    return turn;
  }
}
