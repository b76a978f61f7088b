import assert from 'node:assert';
import { ref } from 'nestjs-cashflow';
import { DataSource } from 'typeorm';
import type { BenchApp } from './app';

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

export const wallets = Array.from({ length: WALLETS }, (_, index) => index);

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
