import type { Account } from '../../journal/model/account';
import type { Row } from './row';
import { AccountSpool, type Group } from './spool';

/** An account with more rows than this is sorted in a temporary file. */
const MAX_ROWS_IN_MEMORY = 2000;
/** Further from 1970 than any date, in milliseconds. */
const FAR = 4e15;

type Batches = AsyncIterable<Group<Row>[]>;
type Placed = readonly [atMs: number, rank: number, row: Row];

const sortable = (value: number): string => String(value + FAR).padStart(16, '0');
const isDated = ({ atMs }: Row): boolean => atMs !== undefined;

/**
 * Sorts the rows of one account by date. Rows of one date keep their order, or are turned round if
 * the account runs newest first. A row without a date stays beside the one above it.
 */
class AccountRows {
  spool: AccountSpool<Row> | undefined;
  private rows: Row[] = [];
  private runsBack: boolean | undefined;
  private lastMs: number | undefined;

  constructor(
    readonly account: Account,
    private readonly sourceRunsBack: boolean,
  ) {}

  /** Await the result before adding more. */
  add(rows: Row[]): Promise<void> | undefined {
    this.rows = this.rows.concat(rows);
    return this.spool || this.rows.length > MAX_ROWS_IN_MEMORY ? this.spill() : undefined;
  }

  /** For an account that needed no spool. */
  sorted(): Group<Row> {
    const { account, rows } = this;
    if (rows.length === 1) return { account, values: rows };
    const placed = this.takePlaced().sort((a, b) => a[0] - b[0] || a[1] - b[1]);
    return { account, values: placed.map((it) => it[2]) };
  }

  private async spill(): Promise<void> {
    this.spool ??= new AccountSpool();
    for (const [atMs, rank, row] of this.takePlaced()) {
      await this.spool.add(this.account, row, sortable(atMs) + sortable(rank));
    }
  }

  private takePlaced(): Placed[] {
    const rows = this.rows.splice(0);
    const fall = (rows.find(isDated)?.atMs ?? 0) - (rows.findLast(isDated)?.atMs ?? 0);
    this.runsBack ??= fall === 0 ? this.sourceRunsBack : fall > 0;
    const sign = this.runsBack ? -1 : 1;
    return rows.map((row) => {
      this.lastMs = row.atMs ?? this.lastMs ?? -sign * FAR;
      return [this.lastMs, sign * row.row, row];
    });
  }
}

/** Watches the dates of a source, and puts each account's rows in their order if it has to. */
export class DateOrder {
  private lastMs = NaN;
  private rises = false;
  private falls = false;

  /** Call it with each row, in the order of the source. */
  note({ atMs }: Row): void {
    if (atMs === undefined) return;
    this.rises ||= atMs > this.lastMs;
    this.falls ||= atMs < this.lastMs;
    this.lastMs = atMs;
  }

  arrange(batches: Batches): Batches {
    return this.falls ? this.sort(batches) : batches;
  }

  private async *sort(batches: Batches): Batches {
    let open: AccountRows | undefined;
    const ready: Group<Row>[] = [];
    try {
      for await (const groups of batches) {
        for (const { account, values } of groups) {
          if (open?.account.id !== account.id) {
            if (open?.spool) {
              yield ready.splice(0);
              yield* open.spool.sorted();
              await open.spool.close();
            } else if (open) ready.push(open.sorted());
            open = new AccountRows(account, !this.rises);
          }
          await open.add(values);
        }
        yield ready.splice(0);
      }
      if (open) yield* open.spool?.sorted() ?? [[open.sorted()]];
    } finally {
      await open?.spool?.close();
    }
  }
}
