import { abs } from '../../money/decimal';
import type { Row } from './row';

/** Follows the balances that a source showed for one account, row by row. */
export class RunningBalances {
  private readonly byName = new Map<string, bigint>();

  /** Undefined if the source kept none. */
  get shown(): bigint | undefined {
    if (this.byName.size === 0) return undefined;
    return [...this.byName.values()].reduce((sum, balance) => sum + balance);
  }

  /** The row with its sign settled. One whose amount is not how far the balance moved counts as 0. */
  follow(row: Row): Row {
    if (!row.running) return row;
    const [name, balance, tellsSign] = row.running;
    const step = BigInt(balance) - (this.byName.get(name) ?? 0n);
    this.byName.set(name, BigInt(balance));
    const told = abs(step) === abs(BigInt(row.amount)) ? step : 0n;
    return { ...row, amount: tellsSign ? String(told) : row.amount, running: undefined };
  }
}
