import { CLOSES_ACCOUNT } from '../../balances/periods/closes.feature';
import { openInstant } from '../../balances/periods/effective-date';
import { dataOf, type GrantSlice } from '../../credits/grants/slices';
import { InvalidDateException } from '../../errors';
import { parseMetadata, withField } from '../../input/metadata';
import type { Draft } from '../../journal/deciding/draft';
import { type Account, ITEMS } from '../../journal/model/account';
import type { Entry, ImportMark } from '../../journal/model/entry';
import { newId } from '../../journal/model/ids';
import type { Posting } from '../../journal/model/posting';
import { abs } from '../../money/decimal';
import { digestOf, type ImportChunk, type Row } from './row';

/** The clock of the machine that made a row may be a little ahead. */
const MAX_LEAD_MS = 60_000;

/** Reports why a row cannot be posted. The other rows are still posted unless it throws. */
export type Refuse = (row: number, error: unknown) => void;

type RowPosting = Pick<Posting, 'direction' | 'amount' | 'pastMs' | 'description' | 'metadata'> &
  Pick<Entry, 'data'>;

export const metadataWith = (
  metadata: string | null | undefined,
  name: string,
  value: unknown,
): string => JSON.stringify(withField(parseMetadata(metadata ?? null), name, value));

function markOf(source: string, { row, content, id }: Row): ImportMark {
  if (content === undefined) return [source];
  return id === undefined ? [source, row, content] : [source, row, content, id];
}

/**
 * A row without a date borrows that of the next dated row. An account's dates never run backwards,
 * so dating it now would move all later rows to now as well.
 */
function borrowedTimesOf(rows: readonly Row[]): Map<Row, number> {
  const times = new Map<Row, number>();
  let nextMs: number | undefined;
  for (const row of [...rows].reverse()) {
    if (row.atMs !== undefined) nextMs = row.atMs;
    else if (nextMs !== undefined) times.set(row, nextMs);
  }
  return times;
}

/** Turns the rows of a chunk into postings, for both the wallet command and the item command. */
export class PostingRows {
  /**
   * Two imports that have both seen the same earlier entries ask for the same key, so only one
   * writes. The other is a replay if it has the same rows, and is refused if not.
   */
  readonly idempotencyKey: string;
  /** Rows with dates must not race a close. */
  readonly accounts: readonly [Account] | readonly [Account, Account];
  /** A fingerprint of the rows, compared when the key is repeated. */
  private readonly request: string;
  private readonly borrowedTimes: ReadonlyMap<Row, number>;

  constructor(
    readonly chunk: ImportChunk,
    private readonly refuse: Refuse,
  ) {
    const { account, source, before, rows } = chunk;
    const hasDates = rows.some(({ atMs }) => atMs !== undefined);
    this.accounts = hasDates ? [account, CLOSES_ACCOUNT] : [account];
    this.borrowedTimes = borrowedTimesOf(rows);
    this.idempotencyKey = `import/${source}/${before}`;
    this.request = digestOf(...rows.map(({ id, content, amount }) => `${id}${content}${amount}`));
  }

  isSameRequest(first: readonly Entry[]): boolean {
    return first.some(({ data }) => data?.request === this.request);
  }

  /** Each row is a transaction of its own, unless `post` names a batch. */
  forEach(draft: Draft, post: (row: Row) => void): void {
    for (const row of this.chunk.rows) {
      // A replay finds the first row by its key, so that id must be the same in each decision.
      if (row !== this.chunk.rows[0]) draft.transactionId = newId();
      try {
        post(row);
      } catch (error) {
        this.refuse(row.row, error);
      }
    }
  }

  /**
   * A row older than the account's last entry takes that entry's time, and keeps its own in metadata.
   * An item also keeps it as its effective date.
   */
  postingOf(row: Row, draft: Draft, slices: readonly GrantSlice[] = []): RowPosting {
    const { account, source, rows } = this.chunk;
    const { atMs, description, metadata } = row;
    if (atMs !== undefined && atMs > draft.nowMs + MAX_LEAD_MS) {
      throw new InvalidDateException(
        `The date ${new Date(atMs).toISOString()} is in the future. Check it, and the time zone.`,
      );
    }
    const lastMs = draft.head(account).atMs;
    const goesBack = atMs !== undefined && atMs < lastMs && row.content !== undefined;
    const effectiveAtMs = goesBack && account.wallet === ITEMS ? atMs : undefined;
    let pastMs = atMs ?? this.borrowedTimes.get(row);
    if (pastMs !== undefined) {
      // A date that the row has only borrowed, as an adjustment has, gives way to a close.
      const defers = atMs === undefined || row.content === undefined;
      pastMs = openInstant(draft, { atMs: effectiveAtMs ?? Math.max(pastMs, lastMs), defers });
    }
    return {
      direction: row.amount.startsWith('-') ? 'debit' : 'credit',
      amount: abs(BigInt(row.amount)),
      pastMs: pastMs === undefined ? undefined : Math.min(pastMs, draft.nowMs),
      description,
      metadata: goesBack
        ? metadataWith(metadata, 'originalDate', new Date(atMs).toISOString())
        : metadata,
      data: dataOf(slices, {
        request: row === rows[0] ? this.request : undefined,
        imported: markOf(source, row),
        effectiveAtMs,
      }),
    };
  }
}
