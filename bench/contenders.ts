import assert from 'node:assert';
import { ref } from 'nestjs-cashflow';
import { DataSource } from 'typeorm';
import { type BenchApp, tableOf } from './app';

export const WALLETS = 1000;
export const OPENING_BALANCE = 100_000_000;

/** One way to move 1 from one of the wallets to another. */
export interface Contender {
  name: string;
  transfer(from: number, to: number): Promise<unknown>;
  /** By wallet. Absent if it keeps none. */
  balances?(): Promise<number[]>;
  close?(): Promise<void>;
}

const wallets = Array.from({ length: WALLETS }, (_, index) => index);

export async function cashflow(app: BenchApp): Promise<Contender> {
  const { credits } = app;
  await Promise.all(wallets.map((id) => credits.add(ref('user', id), OPENING_BALANCE)));
  let eventsDue = app.eventsHeard();
  return {
    name: 'nestjs-cashflow',
    transfer(from, to) {
      eventsDue += 3;
      return credits.transfer(ref('user', from), ref('user', to), 1);
    },
    balances() {
      assert.equal(app.eventsHeard(), eventsDue, 'Events went missing.');
      return credits.balances(wallets.map((id) => ref('user', id)));
    },
  };
}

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

/** What a careful team writes by hand: lock both rows in order, check, update, insert two rows. */
export async function plainTransaction(dataSource: DataSource): Promise<Contender> {
  const [accounts, entries] = [
    tableOf(dataSource, 'plain_accounts'),
    tableOf(dataSource, 'plain_entries'),
  ];
  const isSqlite = dataSource.options.type === 'better-sqlite3';
  await dataSource.query(
    `CREATE TABLE ${accounts} (id integer PRIMARY KEY, balance bigint, seq bigint)`,
  );
  await dataSource.query(
    `CREATE TABLE ${entries} (account integer, seq bigint, amount bigint, balance bigint, PRIMARY KEY (account, seq))`,
  );
  await dataSource.query(
    `INSERT INTO ${accounts} VALUES ${wallets.map((id) => `(${id}, ${OPENING_BALANCE}, 0)`).join()}`,
  );

  const lock = placeholders(
    dataSource,
    `SELECT * FROM ${accounts} WHERE id IN (?, ?) ORDER BY id ${isSqlite ? '' : 'FOR UPDATE'}`,
  );
  const update = placeholders(
    dataSource,
    `UPDATE ${accounts} SET balance = ?, seq = ? WHERE id = ?`,
  );
  const insert = placeholders(
    dataSource,
    `INSERT INTO ${entries} VALUES (?, ?, ?, ?), (?, ?, ?, ?)`,
  );
  type Row = Record<'id' | 'balance' | 'seq', string | number>;

  const run = (from: number, to: number): Promise<void> =>
    dataSource.transaction(async (manager) => {
      const lines = (await manager.query<Row[]>(lock, [from, to])).map(({ id, balance, seq }) => {
        const amount = Number(id) === from ? -1 : 1;
        return { id, seq: Number(seq) + 1, amount, balance: Number(balance) + amount };
      });
      assert(lines.every(({ balance }) => balance >= 0));
      for (const { id, seq, balance } of lines) await manager.query(update, [balance, seq, id]);
      await manager.query(
        insert,
        lines.flatMap(({ id, seq, amount, balance }) => [id, seq, amount, balance]),
      );
    });

  // TypeORM's transactions cannot overlap on SQLite.
  let last = Promise.resolve();
  return {
    name: 'TypeORM transaction',
    transfer: isSqlite ? (from, to) => (last = last.then(() => run(from, to))) : run,
    async balances() {
      const rows = await dataSource.query<Row[]>(`SELECT balance FROM ${accounts} ORDER BY id`);
      return rows.map(({ balance }) => Number(balance));
    },
  };
}

/** `url` is a database where pgledger is installed. It has the same driver and pool size as ours. */
export async function pgledger(url: string): Promise<Contender> {
  const dataSource = await new DataSource({ type: 'postgres', url }).initialize();
  const ids: string[] = [];
  for (const wallet of wallets) {
    const created = await dataSource.query<{ id: string }[]>(
      "SELECT id FROM pgledger_create_account($1, 'USD')",
      [`bench ${wallet}`],
    );
    ids.push(...created.map(({ id }) => id));
  }
  return {
    name: 'pgledger',
    transfer: (from, to) =>
      dataSource.query('SELECT id FROM pgledger_create_transfer($1, $2, 1)', [ids[from], ids[to]]),
    async balances() {
      const rows = await dataSource.query<{ balance: string }[]>(
        'SELECT balance FROM pgledger_accounts_view WHERE id = ANY ($1) ORDER BY array_position($1, id)',
        [ids],
      );
      return rows.map(({ balance }) => OPENING_BALANCE + Number(balance));
    },
    close: () => dataSource.destroy(),
  };
}
