import {
  type Credit,
  type CreditsService,
  type LedgerService,
  type Owner,
  ref,
  type WriteDetails,
} from '../..';
import type { LedgerFacts } from '../../module/ledger-facts';
import { toUnits } from '../../money/amount';
import { formatUnits } from '../../money/decimal';
import type { Wallet } from '../price-list';
import { type Line, type Payment, shareToReverse, surplusOf } from './pack-rules';

export interface Books {
  readonly credits: CreditsService;
  readonly ledger: LedgerService;
  readonly facts: LedgerFacts;
}

export const ACTOR_TYPE = 'stripe';

/** The actor of the module's reversals. Unlike metadata, it outlives `ledger.erase`. */
const STRIPE = ref(ACTOR_TYPE, 'webhook');

const isOwn = ({ actor }: Credit): boolean => actor?.equals(STRIPE) === true;
const isReversal = ({ kind }: Credit): boolean => kind === 'reverse';

/** Brings one owner's wallets into line with one payment. */
export class PaymentBooking {
  private hasWritten = false;

  constructor(
    private readonly books: Books,
    private readonly owner: Owner,
    private readonly payment: Payment,
  ) {}

  /** Returns whether it had anything to write. */
  async run(): Promise<boolean> {
    // The freeze comes first and goes last, so that disputed credit can never be spent in between.
    await this.setFreezes(true);
    for (const line of this.payment.lines) {
      const add = (await this.findAdd(line)) ?? (await this.add(line));
      if (add) await this.reverseShare(line, add);
    }
    await this.setFreezes(false);
    return this.hasWritten;
  }

  private async setFreezes(freezes: boolean): Promise<void> {
    const { ledger } = this.books;
    const disputes = this.payment.disputes.filter((it) => it.freezes === freezes);
    const reasons = disputes.length > 0 ? await ledger.freezes(this.owner) : [];
    for (const { id: reason } of disputes.filter(({ id }) => reasons.includes(id) !== freezes)) {
      this.hasWritten = true;
      await ledger[freezes ? 'freeze' : 'unfreeze'](this.owner, { reason });
    }
  }

  /** The price may have named another wallet when it was booked. */
  private async findAdd({ key }: Line): Promise<Credit | undefined> {
    const { credits, facts } = this.books;
    for (const wallet of facts.wallets.keys()) {
      const add = await credits.wallet(wallet).findByKey(this.owner, key);
      if (add) return add;
    }
    return undefined;
  }

  private async add(line: Line): Promise<Credit | undefined> {
    if (!line.purchase) return undefined;
    const { wallet, amount, expiresAtMs, paid } = line.purchase;
    const credits = this.books.credits.wallet(wallet.name);
    this.hasWritten = true;
    return credits.add(this.owner, formatUnits(amount, wallet.decimals), {
      ...this.noteOf(line, 'Purchase'),
      expiresAt: expiresAtMs === null ? null : new Date(expiresAtMs),
      paid,
      idempotencyKey: line.key,
    });
  }

  private async reverseShare(line: Line, add: Credit): Promise<void> {
    const { owner, books } = this;
    const { name, decimals } = books.facts.wallets.get(add.wallet) as Wallet;
    const total = shareToReverse(toUnits(add.amount, decimals), this.payment);
    const noteOf = (text: string): WriteDetails => ({ ...this.noteOf(line, text), actor: STRIPE });

    const [entries, undoings] = await this.historyOf(add);
    const surplus = surplusOf(entries, undoings, { total, decimals }, isOwn);
    if (surplus.length > 0) {
      this.hasWritten = true;
      await books.ledger.post(
        ({ credits }) =>
          surplus.map((it) =>
            credits
              .wallet(name)
              .undoReversal(owner, it.id, { amount: formatUnits(it.amount, decimals) }),
          ),
        // Of two instances that have seen the same undoings, only one writes the next.
        { ...noteOf('Payment restored'), idempotencyKey: `${line.key}:undo:${undoings.length}` },
      );
    }
    if (total === 0n) return;
    const reversal = await books.credits
      .wallet(name)
      .reverseUpTo(owner, add.id, formatUnits(total, decimals), {
        ...noteOf('Payment returned'),
        ifShort: 'debt',
      });
    this.hasWritten ||= reversal !== null;
  }

  private async historyOf(add: Credit): Promise<[entries: Credit[], undoings: Credit[]]> {
    const credits = this.books.credits.wallet(add.wallet);
    const following = (ids: string[]): Promise<Credit[]> =>
      credits.query(this.owner).whereIn('targetId', ids).order('asc').items();
    const entries = (await following([add.id])).filter(({ type }) => type === 'debit');
    const reversals = entries.filter(isReversal).map(({ id }) => id);
    return [entries, reversals.length > 0 ? (await following(reversals)).filter(isReversal) : []];
  }

  private noteOf({ price }: Line, description: string): WriteDetails {
    return { description, metadata: { stripePayment: this.payment.id, stripePrice: price } };
  }
}
