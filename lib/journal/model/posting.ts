import type { EntryKind } from '../../kinds';
import { withinLimit } from '../../money/amount';
import type { Ref } from '../../owners/ref';
import { type Account, referenceKeyOf, requestKeyOf, withoutScope } from './account';
import {
  type Actor,
  type Direction,
  type Entry,
  type EntryData,
  hashEntry,
  type ItemFields,
  NO_BOOK,
  signedAmount,
} from './entry';
import { balanceOf, type Head } from './head';
import { newId } from './ids';

type Required = 'kind' | 'direction' | 'amount' | 'decimals' | 'counter';
type Optional = 'currency' | 'targetId' | 'data' | 'item' | 'description' | 'metadata';

/** What a rule gives of an entry. The rest follows from its place in the journal. */
export type Posting = Pick<Entry, Required> &
  Partial<Pick<Entry, Optional>> & {
    /** It goes into the entry's data. */
    actor?: Actor | undefined;
    /** Time caused this entry, not the command: it is a transaction of its own, at this instant. */
    dueAtMs?: number | undefined;
    /** How far below zero the balance may be after it. That can put off what is due. */
    overdraft?: bigint;
    /** The date of an imported entry. */
    pastMs?: number | undefined;
    /** A fixed id, for an entry that a read can name before it is written. */
    id?: string | undefined;
    /** The entry is stored as `erase` would leave it. */
    isErased?: boolean | undefined;
  };

/** An entry beside balance items that moves nothing, and so has no currency. */
export const RECORD = {
  kind: 'controls',
  direction: 'credit',
  amount: 0n,
  decimals: 0,
  counter: NO_BOOK,
} as const satisfies Posting;

/** The entry that a posting makes when it follows `head`. */
export class PostedEntry implements Entry {
  readonly account: Account;
  readonly seq: number;
  readonly id: string;
  readonly kind: EntryKind;
  readonly direction: Direction;
  readonly amount: bigint;
  readonly balance: bigint;
  readonly currency: string | null;
  readonly decimals: number;
  readonly counter: Ref | string;
  readonly targetId: string | null;
  readonly data: EntryData | null;
  readonly dataText: string | null;
  readonly item: ItemFields | null;
  readonly referenceKey: string | null;
  readonly requestKey: string | null;
  readonly idempotencyKey: string | null;
  readonly description: string | null;
  readonly metadata: string | null;
  readonly hash: string;

  constructor(
    head: Readonly<Head>,
    posting: Posting,
    readonly atMs: number,
    readonly transactionId: string,
    idempotencyKey: string | null,
  ) {
    const { account } = head;
    const { currency = null, item = null, data = null, actor, isErased } = posting;
    this.account = account;
    this.seq = head.seq + 1;
    this.id = posting.id ?? newId();
    this.kind = posting.kind;
    this.direction = posting.direction;
    this.amount = posting.amount;
    this.balance = withinLimit(balanceOf(head, currency) + signedAmount(posting), 'balance');
    this.currency = currency;
    this.decimals = posting.decimals;
    this.counter = posting.counter;
    this.targetId = posting.targetId ?? null;
    this.data = actor ? { ...data, actor } : data;
    this.dataText = this.data && head.state.features.encodeData(this.data);
    this.item = item;
    this.referenceKey = item?.reference ? referenceKeyOf(account, item.reference) : null;
    this.requestKey = idempotencyKey === null ? null : requestKeyOf(account, idempotencyKey);
    this.idempotencyKey = isErased ? null : idempotencyKey && withoutScope(idempotencyKey);
    this.description = isErased ? null : (posting.description ?? null);
    this.metadata = isErased ? null : (posting.metadata ?? null);
    this.hash = hashEntry(head.hash, this);
  }
}
