/** What made an entry of a wallet. */
export type CreditKind =
  'add' | 'deduct' | 'transfer' | 'hold' | 'release' | 'refund' | 'expire' | 'reverse';

/** What made an entry. Only `CreditKind` is public, so only that union may never gain a member. */
export type EntryKind =
  CreditKind | 'allowance' | 'controls' | 'alarm' | 'available' | 'item' | 'counter' | 'drop';

/** The last word of an event's name, as in `cashflow.credits.added`. */
export type CreditEventName =
  'added' | 'deducted' | 'held' | 'released' | 'refunded' | 'expired' | 'reversed' | 'low';

interface Kind {
  /** How the console names it. */
  readonly label: string;
  /**
   * The event that an entry emits in each direction. A direction that is left out cannot occur. Null
   * means no event, as for balance items, which have one for the whole batch.
   */
  readonly credit?: CreditEventName | null;
  readonly debit?: CreditEventName | null;
  /** The book account on its other side, unless the entry names an owner or another book account. */
  readonly book?: string;
  /** It only records something. Its amount is zero, and no query shows it. */
  readonly isRecord?: true;
  /** It belongs to an account of balance items, not to a wallet. */
  readonly isOnItems?: true;
}

/** Every kind of entry. A new one does not compile until it has its row here. */
export const KINDS: Readonly<Record<EntryKind, Kind>> = {
  add: { label: 'Add', credit: 'added', book: 'credits:issued' },
  deduct: { label: 'Deduct', debit: 'deducted', book: 'credits:spent' },
  transfer: { label: 'Transfer', credit: 'added', debit: 'deducted' },
  hold: { label: 'Hold', debit: 'held', book: 'credits:held' },
  release: { label: 'Release', credit: 'released', book: 'credits:held' },
  refund: { label: 'Refund', credit: 'refunded', book: 'credits:spent' },
  expire: { label: 'Expiry', debit: 'expired', book: 'credits:expired' },
  reverse: { label: 'Reversal', credit: 'added', debit: 'reversed', book: 'credits:reversed' },
  allowance: { label: 'Allowance', credit: null, isRecord: true },
  controls: { label: 'Controls', credit: null, isRecord: true },
  alarm: { label: 'Low', credit: 'low', isRecord: true },
  // Ends the wait of a pending batch.
  available: { label: 'Available', credit: null, isRecord: true, isOnItems: true },
  item: { label: 'Item', credit: null, debit: null, isOnItems: true },
  // The opposite of an item, for an owner who is its counter-account.
  counter: { label: 'Counter', credit: null, debit: null, isOnItems: true },
  // Cancels an item or its opposite.
  drop: { label: 'Drop', credit: null, debit: null, isOnItems: true },
};

const NAMES = Object.keys(KINDS) as EntryKind[];

export const RECORD_KINDS = NAMES.filter((it) => KINDS[it].isRecord);

/** The kinds that a query of a wallet shows. */
export const CREDIT_KINDS = NAMES.filter((it) => !KINDS[it].isRecord && !KINDS[it].isOnItems);

/** A damaged row can have any text as its kind, and counts as a movement then. */
export const isMovement = ({ kind }: { kind: EntryKind }): boolean => !KINDS[kind]?.isRecord;
