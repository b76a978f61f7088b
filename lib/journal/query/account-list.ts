import { InvalidQueryException } from '../../errors';
import { checkOptions, NoSurplus } from '../../errors/arguments';
import { unlessThrown } from '../../errors/fallbacks';
import { nextTurn } from '../../errors/next-turn';
import { show } from '../../errors/show';
import { toName } from '../../input/text';
import { type Amount, toSignedUnits } from '../../money/amount';
import { Ref } from '../../owners/ref';
import { traceCalls } from '../../telemetry/trace-calls';
import type { Head } from '../model/head';
import { keyOf } from '../model/ids';
import type { DbWork, JournalReader } from '../ports/journal-store';
import { refuse } from './condition';
import { checkPageOptions, type Page, type PageOptions, toPageSize } from './paging';

/** Which accounts to list. An account must meet every option that is given. */
export interface AccountsOptions {
  /** The `type` of the owner's `Ref`. */
  ownerType?: string;
  /** The least balance, or for money the least that is available. */
  atLeast?: Amount;
  /** The balance, or what is available, must be lower than this. */
  below?: Amount;
  frozen?: boolean;
}

/** @internal `AccountsOptions`, checked. */
export interface AccountTest {
  readonly ownerType: string | undefined;
  readonly atLeast: bigint | undefined;
  passes(amount: bigint, isFrozen: boolean): boolean;
}

/** @internal `more` names the options that the caller checks itself. */
export function toAccountTest(
  options: AccountsOptions,
  decimals: number,
  more: readonly string[] = [],
): AccountTest {
  const known = ['ownerType', 'atLeast', 'below', 'frozen', ...more];
  checkOptions('accounts', options, known, InvalidQueryException);
  const { ownerType, frozen } = options;
  if (ownerType !== undefined) toName(ownerType, 'ownerType', InvalidQueryException);
  if (frozen !== undefined && typeof frozen !== 'boolean') {
    refuse(`frozen must be true or false, not ${show(frozen)}.`);
  }
  const [atLeast, below] = (['atLeast', 'below'] as const).map((name) =>
    options[name] === undefined
      ? undefined
      : toSignedUnits(options[name], decimals, `option "${name}"`),
  );
  return {
    ownerType,
    atLeast,
    passes: (amount, isFrozen) =>
      amount >= (atLeast ?? amount) &&
      (below === undefined || amount < below) &&
      isFrozen === (frozen ?? isFrozen),
  };
}

/** @internal What a service tells a list about its accounts. */
export interface AccountSource<Row> {
  readonly wallet: string;
  readonly ownerType: string | undefined;
  read<Result>(work: (reader: JournalReader) => DbWork<Result>): Promise<Result>;
  /** Throws unless this instance reads the amounts with the decimals that they are stored with. */
  checkUnit(): Promise<void>;
  /** Rules an account out before its state is read. */
  mayMatch?(head: Head): boolean;
  /** The head has its state. Undefined if the account is not listed. */
  toRow(head: Head): Row | undefined;
}

/** A row holds at most a small state, and a larger one is read for one account at a time. */
const ACCOUNTS_PER_READ = 500;
const MAX_CURSOR_CHARACTERS = 700;

/**
 * Accounts as they are now, in the order of their owners' types and ids. No write changes that
 * order, so a run through the list meets each owner at most once.
 */
export class AccountList<Row extends { owner: Ref }> {
  /** @internal */
  constructor(private readonly source: AccountSource<Row>) {}

  /** One page. It reads on until the page is full, however few accounts match. */
  @NoSurplus('Pass one object: { limit, cursor }.', InvalidQueryException)
  async page(options?: PageOptions): Promise<Page<Row>> {
    const { cursor = null, limit } = checkPageOptions(options ?? {});
    const size = toPageSize(limit);
    const items: Row[] = [];
    const after = cursor === null ? undefined : this.fromCursor(cursor);
    for await (const row of this.rows(after, size + 1)) {
      if (items.length < size) items.push(row);
      else return { items, nextCursor: this.toCursor((items.at(-1) as Row).owner) };
    }
    return { items, nextCursor: null };
  }

  /** Every account that matches, read 500 at a time. It holds no connection in between. */
  async *stream(): AsyncIterableIterator<Row> {
    yield* this.rows(undefined, ACCOUNTS_PER_READ);
  }

  private async *rows(start: Ref | undefined, firstLimit: number): AsyncGenerator<Row> {
    const { source } = this;
    const { wallet, ownerType } = source;
    let range = { wallet, ownerType, after: start, limit: firstLimit };
    for (;;) {
      const heads = await source.read((it) => it.listHeads(range));
      await source.checkUnit();
      for (const head of heads) {
        if (source.mayMatch?.(head) === false) continue;
        const row = source.toRow(
          head.loadedState ? head : await source.read((it) => it.withState(head)),
        );
        if (row) yield row;
      }
      if (heads.length < range.limit) return;
      range = { ...range, after: heads.at(-1)?.account.owner, limit: ACCOUNTS_PER_READ };
      // SQLite answers synchronously, so other requests would otherwise get no turn.
      await nextTurn();
    }
  }

  /** The checksum catches a cursor of another list, which would skip owners unnoticed. */
  private toCursor({ type, id }: Ref): string {
    const { wallet, ownerType = '' } = this.source;
    const checksum = keyOf(wallet, ownerType, type, id).slice(0, 12);
    return Buffer.from([type, id, checksum].join('\0')).toString('base64url');
  }

  private fromCursor(cursor: unknown): Ref {
    const isShort = typeof cursor === 'string' && cursor.length <= MAX_CURSOR_CHARACTERS;
    const text = isShort ? Buffer.from(cursor, 'base64url').toString() : '';
    const [type = '', id = ''] = text.split('\0');
    const owner = unlessThrown(() => new Ref(type, id));
    if (owner && this.toCursor(owner) === cursor) return owner;
    return refuse(
      'The cursor is not one of this list. Pass the nextCursor of a page with the same wallet and ownerType.',
    );
  }
}

traceCalls<AccountList<{ owner: Ref }>>(
  AccountList,
  'accounts',
  ['page', 'stream'],
  (list) => list['source'].wallet || undefined,
);
