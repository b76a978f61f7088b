import { DataSource, type EntityManager } from 'typeorm';

export const WALLETS = 1000;
export const OPENING_BALANCE = 100_000_000;

/** One way to move 1 from one of the wallets to another. */
export interface Contender {
  name: string;
  transfer(from: number, to: number): Promise<unknown>;
  /** By wallet. Absent if it keeps none. */
  balances?(): Promise<number[]>;
  /** Waits for the events of its transfers, and tells how many were still to come. */
  catchUp?(): Promise<number>;
  close?(): Promise<void>;
}

export const wallets = Array.from({ length: WALLETS }, (_, index) => index);

/** `url` is a database where pgledger is installed. It has the same driver and pool size as ours. */
export async function pgledger(url: string, inTransaction: boolean): Promise<Contender> {
  const dataSource = await new DataSource({ type: 'postgres', url }).initialize();
  const ids: string[] = [];
  for (const wallet of wallets) {
    const created = await dataSource.query<{ id: string }[]>(
      "SELECT id FROM pgledger_create_account($1, 'USD')",
      [`bench ${wallet}`],
    );
    ids.push(...created.map(({ id }) => id));
  }
  const send = (manager: EntityManager, from: number, to: number): Promise<unknown> =>
    manager.query('SELECT id FROM pgledger_create_transfer($1, $2, 1)', [ids[from], ids[to]]);
  return {
    name: inTransaction ? 'pgledger in a transaction' : 'pgledger',
    transfer: (from, to) =>
      inTransaction
        ? dataSource.transaction((manager) => send(manager, from, to))
        : send(dataSource.manager, from, to),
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
