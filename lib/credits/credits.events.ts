import { parseMetadata } from '../input/metadata';
import { actorOf, type Entry } from '../journal/model/entry';
import { CashflowEvent } from '../journal/model/event';
import { type CreditEventName, KINDS } from '../kinds';
import { toNumber } from '../money/amount';
import type { Ref } from '../owners/ref';
import { isUndoing } from './reversals/reversals.feature';

/** What the events of one wallet entry share. */
export abstract class CreditEvent extends CashflowEvent {
  readonly owner: Ref;
  readonly wallet: string;
  readonly transactionId: string;
  /** The `id` of the `Credit` that was written. */
  readonly creditId: string;
  /** Never negative. */
  readonly amount: number;
  /** The balance right after this entry. Later entries may have changed it since. */
  readonly newBalance: number;
  readonly description: string | null;
  readonly metadata: Record<string, unknown>;
  readonly actor: Ref | null;

  /** @internal */
  constructor(entry: Entry) {
    super(entry.id, entry.atMs);
    this.owner = entry.account.owner;
    this.wallet = entry.account.wallet;
    this.transactionId = entry.transactionId;
    this.creditId = entry.id;
    this.amount = toNumber(entry.amount, entry.decimals);
    this.newBalance = toNumber(entry.balance, entry.decimals);
    this.description = entry.description;
    this.metadata = parseMetadata(entry.metadata);
    this.actor = actorOf(entry);
  }
}

/** Credit was added, renewed, received by a transfer, or returned by the reversal of one. */
export class CreditsAdded extends CreditEvent {
  static override readonly event = 'cashflow.credits.added';
}

/** Credit was deducted, captured, or sent by a transfer. */
export class CreditsDeducted extends CreditEvent {
  static override readonly event = 'cashflow.credits.deducted';
}

/** Credit was set aside. `creditId` is the hold's id. */
export class CreditsHeld extends CreditEvent {
  static override readonly event = 'cashflow.credits.held';
}

/** A hold ended: by a release, by its deadline, or as the first half of a capture. */
export class CreditsReleased extends CreditEvent {
  static override readonly event = 'cashflow.credits.released';
}

/** All or part of a deduct was returned. */
export class CreditsRefunded extends CreditEvent {
  static override readonly event = 'cashflow.credits.refunded';
}

/** What was left of a grant expired. */
export class CreditsExpired extends CreditEvent {
  static override readonly event = 'cashflow.credits.expired';
}

/** All or part of an add, or of a received transfer, was taken back. */
export class CreditsReversed extends CreditEvent {
  static override readonly event = 'cashflow.credits.reversed';
}

/** All or part of the reversal of an add was given back. */
export class ReversalUndone extends CreditEvent {
  static override readonly event = 'cashflow.credits.reversal-undone';
}

/** The balance, with what is held, has fallen below `lowBalance`. */
export class CreditsLow extends CashflowEvent {
  static override readonly event = 'cashflow.credits.low';
  readonly owner: Ref;
  readonly wallet: string;
  /** The balance and the held credit right after the fall. */
  readonly balance: number;
  readonly held: number;
  readonly lowBalance: number;
  /** What made it fall. Null on an event that release 0.2 stored. */
  readonly cause: 'spending' | 'expiry' | 'reversal' | null;

  /** @internal */
  constructor({ id, atMs, account, balance, decimals, data }: Entry) {
    super(id, atMs);
    this.owner = account.owner;
    this.wallet = account.wallet;
    this.balance = toNumber(balance, decimals);
    this.held = toNumber(data?.low?.held ?? 0n, decimals);
    this.lowBalance = toNumber(data?.low?.threshold ?? 0n, decimals);
    this.cause = data?.low?.cause ?? null;
  }
}

/** Follows the `CreditsDeducted` and `CreditsAdded` of a transfer's two sides. */
export class CreditsTransferred extends CashflowEvent {
  static override readonly event = 'cashflow.credits.transferred';
  readonly sender: Ref;
  readonly recipient: Ref;
  readonly wallet: string;
  readonly transactionId: string;
  readonly amount: number;
  readonly senderNewBalance: number;
  readonly recipientNewBalance: number;
  readonly description: string | null;
  readonly metadata: Record<string, unknown>;
  readonly actor: Ref | null;

  /** @internal */
  constructor(sent: Entry, received: Entry) {
    super(sent.transactionId, sent.atMs);
    this.sender = sent.account.owner;
    this.recipient = received.account.owner;
    this.wallet = sent.account.wallet;
    this.transactionId = sent.transactionId;
    this.amount = toNumber(sent.amount, sent.decimals);
    this.senderNewBalance = senderBalanceAfter(sent, received);
    this.recipientNewBalance = toNumber(received.balance, received.decimals);
    this.description = sent.description;
    this.metadata = parseMetadata(sent.metadata);
    this.actor = actorOf(sent);
  }
}

/** @internal */
export function senderBalanceAfter(sent: Entry, received: Entry): number {
  return toNumber(
    (sent.account.id === received.account.id ? received : sent).balance,
    sent.decimals,
  );
}

const EVENTS: Record<CreditEventName, new (entry: Entry) => CashflowEvent> = {
  added: CreditsAdded,
  deducted: CreditsDeducted,
  held: CreditsHeld,
  released: CreditsReleased,
  refunded: CreditsRefunded,
  expired: CreditsExpired,
  reversed: CreditsReversed,
  low: CreditsLow,
};

/** @internal The events of wallet entries, given in the order written. */
export function creditEvents(entries: readonly Entry[]): CashflowEvent[] {
  // Not `[]`, for the same reason as `Draft.entries`.
  const events = Array.of<CashflowEvent>();
  entries.forEach((entry, index) => {
    const name = KINDS[entry.kind][entry.direction];
    if (name) events.push(new (isUndoing(entry) ? ReversalUndone : EVENTS[name])(entry));
    const sent = entries[index - 1];
    if (entry.kind === 'transfer' && entry.direction === 'credit' && sent)
      events.push(new CreditsTransferred(sent, entry));
  });
  return events;
}
