import assert from 'node:assert';
import {
  type DataSource,
  type DataSourceOptions,
  type EntityManager,
  EntitySchema,
  In,
} from 'typeorm';
import { tableOf } from './app';
import { type Contender, OPENING_BALANCE, wallets } from './contenders';

interface PlainAccount {
  id: number;
  balance: number | string;
  seq: number | string;
}

type PlainEntry = Record<'account' | 'seq' | 'amount' | 'balance', number>;

/** The statements of a plain transfer. */
interface Statements {
  lock(manager: EntityManager, ids: number[]): Promise<PlainAccount[]>;
  update(manager: EntityManager, entry: PlainEntry): Promise<unknown>;
  insert(manager: EntityManager, entries: PlainEntry[]): Promise<unknown>;
}

const bigint = { type: 'bigint' } as const;

const schemasOf = (
  prefix: string,
): { accounts: EntitySchema<PlainAccount>; entries: EntitySchema<PlainEntry> } => ({
  accounts: new EntitySchema<PlainAccount>({
    name: `${prefix}_accounts`,
    columns: { id: { type: 'integer', primary: true }, balance: bigint, seq: bigint },
  }),
  entries: new EntitySchema<PlainEntry>({
    name: `${prefix}_entries`,
    columns: {
      account: { type: 'integer', primary: true },
      seq: { ...bigint, primary: true },
      amount: bigint,
      balance: bigint,
    },
  }),
});

const FOR_ENTITIES = schemasOf('orm');
const FOR_RAW_SQL = schemasOf('raw');

/** Adds the baselines' tables to a data source. */
export function withBaselines(options: DataSourceOptions): DataSourceOptions {
  const entities = [FOR_ENTITIES, FOR_RAW_SQL].flatMap((it) => [it.accounts, it.entries]);
  return { ...options, entities, synchronize: true };
}

const isSqlite = ({ options }: DataSource): boolean => options.type === 'better-sqlite3';

function placeholders({ options }: DataSource, text: string): string {
  let count = 0;
  return options.type === 'postgres' ? text.replaceAll('?', () => `$${++count}`) : text;
}

/** The least that a durable write can cost: one row, no lock, no balance. */
export async function bareInsert(dataSource: DataSource): Promise<Contender> {
  const table = tableOf(dataSource, 'bare');
  await dataSource.query(
    `CREATE TABLE ${table} (sender integer, recipient integer, amount bigint)`,
  );
  const insert = placeholders(dataSource, `INSERT INTO ${table} VALUES (?, ?, 1)`);
  return { name: 'bare INSERT', transfer: (from, to) => dataSource.query(insert, [from, to]) };
}

/** What a careful team writes: lock both rows in order, check, update them, insert two rows. */
async function lockAndInsert(
  name: string,
  dataSource: DataSource,
  accounts: EntitySchema<PlainAccount>,
  statements: Statements,
): Promise<Contender> {
  const repository = dataSource.getRepository(accounts);
  await repository.insert(wallets.map((id) => ({ id, balance: OPENING_BALANCE, seq: 0 })));

  const run = (from: number, to: number): Promise<void> =>
    dataSource.transaction(async (manager) => {
      const entries = (await statements.lock(manager, [from, to])).map(({ id, balance, seq }) => {
        const amount = id === from ? -1 : 1;
        return { account: id, seq: Number(seq) + 1, amount, balance: Number(balance) + amount };
      });
      assert(entries.every(({ balance }) => balance >= 0));
      for (const entry of entries) await statements.update(manager, entry);
      await statements.insert(manager, entries);
    });

  // TypeORM's transactions cannot overlap on SQLite.
  let last = Promise.resolve();
  return {
    name,
    transfer: isSqlite(dataSource) ? (from, to) => (last = last.then(() => run(from, to))) : run,
    balances: async () =>
      (await repository.find({ order: { id: 'ASC' } })).map(({ balance }) => Number(balance)),
  };
}

/** Through TypeORM's `find`, `update` and `insert`. */
export function typeormTransaction(dataSource: DataSource): Promise<Contender> {
  const { accounts, entries } = FOR_ENTITIES;
  const lock = isSqlite(dataSource) ? undefined : ({ mode: 'pessimistic_write' } as const);
  return lockAndInsert('TypeORM transaction', dataSource, accounts, {
    lock: (manager, ids) =>
      manager.find(accounts, { where: { id: In(ids) }, order: { id: 'ASC' }, lock }),
    update: (manager, { account, balance, seq }) =>
      manager.update(accounts, account, { balance, seq }),
    insert: (manager, rows) => manager.insert(entries, rows),
  });
}

/** The same statements written by hand, which spares TypeORM's query builder. */
export function rawSqlTransaction(dataSource: DataSource): Promise<Contender> {
  const accounts = tableOf(dataSource, 'raw_accounts');
  const entries = tableOf(dataSource, 'raw_entries');
  const locking = isSqlite(dataSource) ? '' : 'FOR UPDATE';
  const sql = (text: string): string => placeholders(dataSource, text);
  const lock = sql(`SELECT * FROM ${accounts} WHERE id IN (?, ?) ORDER BY id ${locking}`);
  const update = sql(`UPDATE ${accounts} SET balance = ?, seq = ? WHERE id = ?`);
  const insert = sql(`INSERT INTO ${entries} VALUES (?, ?, ?, ?), (?, ?, ?, ?)`);
  return lockAndInsert('raw SQL transaction', dataSource, FOR_RAW_SQL.accounts, {
    lock: (manager, ids) => manager.query(lock, ids),
    update: (manager, { account, balance, seq }) => manager.query(update, [balance, seq, account]),
    insert: (manager, rows) =>
      manager.query(
        insert,
        rows.flatMap(({ account, seq, amount, balance }) => [account, seq, amount, balance]),
      ),
  });
}
