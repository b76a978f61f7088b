import type { DataSource, EntityManager, EntitySubscriberInterface, QueryRunner } from 'typeorm';
import { CashflowConfigurationException, TransactionEndedException } from '../../errors';
import { nextTurn } from '../../errors/next-turn';
import type { SqlReader } from '../journal/sql-reader';
import { type Ending, JoinedTransaction } from './joined-transaction';
import { type SqlDatabase, subscribe } from './sql-database';

interface Hook {
  queryRunner: QueryRunner;
}

/** TypeORM makes the same test to choose between COMMIT and RELEASE SAVEPOINT. */
const isOutermost = (runner: QueryRunner): boolean =>
  (runner as unknown as { transactionDepth: number }).transactionDepth <= 1;

/** Finds the transaction that a call belongs to, and follows it to its end. */
export class CallerTransactions implements EntitySubscriberInterface {
  readonly close: () => void;
  private readonly open = new WeakMap<QueryRunner, JoinedTransaction>();
  private readonly ended = new WeakSet<EntityManager>();
  /** The managers of each open transaction. On SQLite, any other query makes a new manager. */
  private readonly current = new WeakMap<QueryRunner, Set<EntityManager>>();

  constructor(
    private readonly dataSource: DataSource,
    private readonly database: SqlDatabase,
    private readonly reader: SqlReader,
    private readonly ambientManager: (() => EntityManager | undefined) | undefined,
  ) {
    this.close = subscribe(dataSource, this);
  }

  /** typeorm-transactional makes `dataSource.manager` itself ambient. */
  ambient(): EntityManager | undefined {
    const managers = [this.ambientManager?.(), this.dataSource.manager];
    return managers.find(
      (manager) => manager && isActive(this.checked(manager).queryRunner) && !this.isStale(manager),
    );
  }

  join(given: EntityManager | undefined, purpose: 'read' | 'write'): JoinedTransaction | undefined {
    const manager = given && this.checked(given).queryRunner ? given : this.ambient();
    const runner = manager?.queryRunner;
    if (!runner) return undefined;

    const isStale = this.isStale(manager);
    if (isStale || !isActive(runner)) {
      // A write that committed by itself would keep money that the caller meant to roll back.
      if (purpose === 'write' && (isStale || runner.isReleased))
        throw new TransactionEndedException();
      return undefined;
    }
    this.adopt(runner, manager);
    return this.joinedOn(runner);
  }

  /** Whether nothing has used the runner since our last write, so its transaction can still commit. */
  async isSound(runner: QueryRunner): Promise<boolean> {
    return (await this.open.get(runner)?.isUndisturbed()) ?? false;
  }

  afterTransactionStart({ queryRunner }: Hook): void {
    this.adopt(queryRunner, queryRunner.manager);
  }

  beforeTransactionCommit({ queryRunner }: Hook): void {
    this.expect(queryRunner, 'COMMIT');
  }

  beforeTransactionRollback({ queryRunner }: Hook): void {
    this.expect(queryRunner, 'ROLLBACK');
  }

  afterTransactionCommit({ queryRunner }: Hook): void {
    const joined = this.finish(queryRunner);
    if (!joined?.hasCallbacks) return;
    // nestjs-cls still hands out the finished manager here, and a listener would join it. After
    // this hook returns, it releases the manager in the current async context, but never in that of
    // a nested method. So the callbacks wait for that, and run in this context.
    const isStillAmbient = (): boolean => this.ambientManager?.()?.queryRunner === queryRunner;
    if (isStillAmbient()) void runWhenReleased(isStillAmbient, () => joined.committed('current'));
    else joined.committed('of each call');
  }

  afterTransactionRollback({ queryRunner }: Hook): void {
    this.finish(queryRunner);
  }

  /** This also runs for a transaction that we never joined, so that a call after its end is refused. */
  private expect(runner: QueryRunner, ending: Ending): void {
    if (isOutermost(runner)) this.joinedOn(runner).expect(ending);
  }

  private joinedOn(runner: QueryRunner): JoinedTransaction {
    const { database, reader } = this;
    const joined = this.open.get(runner) ?? new JoinedTransaction(runner, database, reader);
    this.open.set(runner, joined);
    return joined;
  }

  private adopt(runner: QueryRunner, manager: EntityManager): void {
    this.current.set(runner, (this.current.get(runner) ?? new Set<EntityManager>()).add(manager));
    this.ended.delete(manager);
  }

  /** SQLite has one runner for all, so an active one may by now be in someone else's transaction. */
  private isStale(manager: EntityManager): boolean {
    return this.ended.has(manager);
  }

  /** The after-hooks fire for savepoints too. */
  private finish(runner: QueryRunner): JoinedTransaction | undefined {
    if (runner.isTransactionActive) return undefined;
    const joined = this.open.get(runner);
    for (const manager of this.current.get(runner) ?? []) this.ended.add(manager);
    joined?.leave();
    this.open.delete(runner);
    this.current.delete(runner);
    return joined;
  }

  private checked(manager: EntityManager): EntityManager {
    if ((manager as Partial<EntityManager> | null)?.connection === this.dataSource) return manager;
    throw new CashflowConfigurationException(
      "using() and ambientManager need an EntityManager of the ledger's own data source. Check dataSourceName.",
    );
  }
}

/** Checks after each microtask, so that it runs before the transaction's promise resolves if it can. */
async function runWhenReleased(isStillAmbient: () => boolean, run: () => void): Promise<void> {
  for (let tick = 0; tick < 100 && isStillAmbient(); tick += 1) await Promise.resolve();
  if (isStillAmbient()) await nextTurn();
  run();
}

function isActive(runner: QueryRunner | undefined): boolean {
  return runner !== undefined && runner.isTransactionActive && !runner.isReleased;
}
