import {
  InsufficientCreditsException,
  InvalidDateException,
  InvalidInputException,
} from '../../errors';
import type { Account } from '../../journal/model/account';
import type { Command } from '../../journal/deciding/command';
import type { Draft } from '../../journal/deciding/draft';
import type { Posting } from '../../journal/model/posting';
import type { Entry } from '../../journal/model/entry';
import type { CashflowEvent } from '../../journal/model/event';
import { balanceOf } from '../../journal/model/head';
import { newId } from '../../journal/model/ids';
import { decimalsChanged } from '../../journal/model/units';
import { MAX_UNITS, toNumber } from '../../money/amount';
import { min } from '../../money/decimal';
import { creditEvents } from '../credits.events';
import type { CheckedDetails } from '../details';
import { postDue } from '../due';
import type { Wallet } from '../wallet';

/** They are read into memory together, so their number is bounded. */
const MAX_OPEN = 10_000;

/** What every request to a wallet shares. */
export abstract class WalletCommand<Result> implements Command<Result> {
  readonly transactionId = newId();
  readonly idempotencyKey: string | undefined;
  protected readonly account: Account;

  constructor(
    protected readonly wallet: Wallet,
    readonly accounts: readonly [Account, ...Account[]],
    private readonly details: CheckedDetails,
  ) {
    this.account = accounts[0];
    this.idempotencyKey = details.idempotencyKey;
  }

  /** Under other decimals, its amount could not be compared with any that is stored. */
  check(draft: Draft): void {
    const { decimals } = this.wallet;
    for (const [unit, stored] of draft.head(this.account).balances) {
      if (stored.decimals !== decimals) throw decimalsChanged(unit, stored.decimals, decimals);
    }
  }

  decide(draft: Draft): void {
    for (const account of this.accounts) postDue(draft, account);
    this.apply(draft);
  }

  events(entries: readonly Entry[]): CashflowEvent[] {
    return creditEvents(entries);
  }

  abstract repeats(first: readonly Entry[], draft: Draft): boolean;
  abstract result(entries: readonly Entry[]): Result;

  /** The command's own rule, on accounts where nothing is due any more. */
  protected abstract apply(draft: Draft): void;

  protected post(draft: Draft, posting: Omit<Posting, 'decimals'>, account = this.account): Entry {
    const { description, metadata } = this.details.note;
    const openBefore = draft.head(account).open.count;
    const entry = draft.post(account, {
      decimals: this.wallet.decimals,
      description,
      metadata,
      ...posting,
    });
    // Credit can always go back to the grant that it came from.
    const opens = entry.kind !== 'release' && entry.kind !== 'refund';
    if (opens && draft.head(account).open.count > Math.max(openBefore, MAX_OPEN)) {
      throw new InvalidInputException(
        'The wallet is at the limit of 10,000 open grants and holds. Settle holds, or grant larger amounts less often.',
      );
    }
    return entry;
  }

  /** @param held Credit that this command already has in hand. */
  protected requireFunds(draft: Draft, amount: bigint, held = 0n): void {
    const { overdraft, decimals } = this.wallet;
    // Without a limit, only the size of the balance can refuse.
    if (overdraft === MAX_UNITS) return;
    const free = balanceOf(draft.head(this.account)) + overdraft;
    const available = held + (free > 0n ? free : 0n);
    if (amount <= available) return;
    throw new InsufficientCreditsException(
      toNumber(amount, decimals),
      toNumber(min(available, MAX_UNITS), decimals),
    );
  }

  protected requireFuture(draft: Draft, expiresAtMs: number): void {
    if (expiresAtMs > draft.nowMs) return;
    const [expiry, now] = [expiresAtMs, draft.nowMs].map((ms) => new Date(ms).toISOString());
    throw new InvalidDateException(
      `The expiresAt must be in the future: ${expiry} is not after ${now}.`,
    );
  }
}

/** The last entry of a transaction, which always has one. */
export function lastOf(entries: readonly Entry[]): Entry {
  const entry = entries.at(-1);
  if (!entry) throw new Error('A transaction has no entries.');
  return entry;
}

/** Whether a transaction is this one entry. */
export function isJust(entries: readonly Entry[], kind: Entry['kind'], amount: bigint): boolean {
  return entries.length === 1 && lastOf(entries).kind === kind && lastOf(entries).amount === amount;
}
