import { createHash } from 'node:crypto';
import { type AllowanceOptions, type CreditsService, type Owner, ref } from '../..';
import { IdempotencyConflictException, RefundExceededException } from '../../errors';
import { type Stretch, stretchesOf } from '../../module/ledger-facts';
import { toUnits } from '../../money/amount';
import { formatUnits, min, sumOf } from '../../money/decimal';
import { ACTOR_TYPE, type Books } from '../packs/book-payment';
import type { Slot } from '../price-list';
import { gapOf, owedByInvoice, resumptionOf } from './owed';
import { type Post, postsFor, type Running, type Standing, type Terms } from './plan-rules';

/** What the module has deducted for an invoice, and not refunded. */
interface Collected {
  readonly id: string;
  readonly actor: string | undefined;
  readonly amount: bigint;
}

interface History {
  readonly stretches: readonly Stretch[];
  readonly collected: readonly Collected[];
  /** How many deducts and refunds the module has made for the allowance. */
  readonly count: number;
}

const NO_HISTORY: History = { stretches: [], collected: [], count: 0 };

/** More than one allowance can need, even if many racing calls disagree. */
const MAX_CORRECTIONS = 200;

export async function readRunning(
  credits: CreditsService,
  owner: Owner,
  { wallet, name }: Slot,
): Promise<Running | undefined> {
  const { allowances } = await credits.wallet(wallet.name).summary(owner);
  const allowance = allowances.find((it) => it.name === name);
  if (!allowance) return undefined;
  const units = (amount: number): bigint => toUnits(amount, wallet.decimals);
  return {
    amount: units(allowance.amount),
    rollover: units(allowance.rollover),
    every: allowance.every,
    startMs: allowance.periodStart.getTime(),
    endsAtMs: allowance.endsAt?.getTime() ?? null,
  };
}

function optionsOf({ wallet, name }: Slot, terms: Terms): AllowanceOptions {
  const { every, anchorMs, endsAtMs, prorate, renewNow, used, when, holder } = terms;
  return {
    name,
    amount: formatUnits(terms.amount, wallet.decimals),
    rollover: formatUnits(terms.rollover, wallet.decimals),
    every,
    anchor: anchorMs === undefined ? undefined : new Date(anchorMs),
    timeZone: 'UTC',
    endsAt: endsAtMs ? new Date(endsAtMs) : null,
    prorate,
    renewNow,
    used: formatUnits(used ?? 0n, wallet.decimals),
    when,
    actor: holder === undefined ? undefined : ref(ACTOR_TYPE, holder),
  };
}

/** The names of a wallet and an allowance can each be as long as a key, so a key has their hash. */
const hashOf = ({ wallet, name }: Slot): string =>
  createHash('sha256')
    .update(JSON.stringify([wallet.name, name]))
    .digest('hex')
    .slice(0, 16);

const keyOf = (once: string, slot: Slot): string => `stripe:${once}:${hashOf(slot)}`;

const actorIdOf = (invoice: string, slot: Slot): string => `${invoice}:${hashOf(slot)}`;

/** Another call has used the key, on the terms of its time. */
function unlessDone(error: unknown): void {
  if (!(error instanceof IdempotencyConflictException)) throw error;
}

/** Brings one allowance of an owner into line with Stripe. */
export class PlanBooking {
  private readonly slot: Slot;
  private readonly credits: CreditsService;
  /** What is left to refund of the deducts that the application has refunded itself, by id. */
  private readonly refundable = new Map<string, bigint>();

  constructor(
    private readonly books: Books,
    private readonly owner: Owner,
    private readonly standing: Standing,
  ) {
    this.slot = standing.slot;
    this.credits = books.credits.wallet(this.slot.wallet.name);
  }

  async run(running: Running | undefined): Promise<void> {
    const { standing, books } = this;
    const needsHistory = await this.needsHistory();
    // What is no longer owed goes back first, or the plan's credit would pay that debt.
    const { stretches } = needsHistory ? await this.correct('refunds') : NO_HISTORY;
    const nowMs = books.facts.nowMs();
    const resumption = standing.period && resumptionOf(stretches, standing.period, nowMs);
    for (const post of postsFor(standing, running, resumption, nowMs)) await this.post(post);
    if (needsHistory) await this.correct('all');
  }

  /** Most customers have one subscription, and have always paid. */
  private async needsHistory(): Promise<boolean> {
    const { hasHadSeveral, bills, period } = this.standing;
    if (bills.length === 0 && !period) return false;
    if (hasHadSeveral || bills.some((it) => it.status !== 'paid' || it.isPartlyLost)) return true;
    return (await this.credits.findByKey(this.owner, keyOf('owed:0', this.slot))) !== null;
  }

  private async post({ once, steps }: Post): Promise<void> {
    const { owner, slot } = this;
    await this.books.ledger
      .post(
        ({ credits }) => {
          const wallet = credits.wallet(slot.wallet.name);
          return steps.map((step) =>
            'cancel' in step
              ? wallet.cancelAllowance(owner, { name: slot.name, when: step.cancel })
              : wallet.setAllowance(owner, optionsOf(slot, step)),
          );
        },
        { description: 'Subscription', idempotencyKey: once && keyOf(once, slot) },
      )
      .catch(unlessDone);
  }

  /** Deducts or refunds until each invoice has what is owed for it. One write can change what another period owes. */
  private async correct(which: 'refunds' | 'all'): Promise<History> {
    const { bills, billsAtWorst } = this.standing;
    for (let round = 0; round < MAX_CORRECTIONS; round++) {
      const history = await this.readHistory();
      const atWorst = owedByInvoice(billsAtWorst, history.stretches);
      const gaps = [...owedByInvoice(bills, history.stretches)].map(([invoice, owed]) => {
        const own = history.collected.filter((it) => it.actor === actorIdOf(invoice, this.slot));
        const last = own.findLast(({ id }) => this.refundable.get(id) !== 0n);
        return { invoice, last, gap: gapOf(sumOf(own), owed, atWorst.get(invoice) ?? owed) };
      });
      const next = gaps.find(({ gap, last }) => (gap < 0n ? last : gap > 0n && which === 'all'));
      if (!next) return history;
      await this.write(next.invoice, next.gap, next.last, history.count).catch(unlessDone);
    }
    throw new Error(`What is owed for ${this.standing.ending.id} kept changing. Try again.`);
  }

  private async write(
    invoice: string,
    gap: bigint,
    last: Collected | undefined,
    count: number,
  ): Promise<void> {
    const { owner, slot } = this;
    const { name, decimals } = slot.wallet;
    const details = {
      metadata: { stripeInvoice: invoice },
      // Unlike metadata, an actor outlives `ledger.erase`.
      actor: ref(ACTOR_TYPE, actorIdOf(invoice, slot)),
      // Of two calls that have seen the same history, only one writes.
      idempotencyKey: keyOf(`owed:${count}`, slot),
    };
    if (gap < 0n && last) {
      const left = min(last.amount, this.refundable.get(last.id) ?? last.amount);
      const amount = formatUnits(min(-gap, left), decimals);
      await this.credits
        .refund(owner, last.id, { ...details, amount, description: 'Plan paid for' })
        .catch((error: unknown) => {
          if (!(error instanceof RefundExceededException)) throw error;
          this.refundable.set(last.id, toUnits(error.refundable, decimals));
        });
    } else {
      const more = { ...details, description: 'Plan not paid for' };
      await this.books.facts.collect(owner, name, formatUnits(gap, decimals), more);
    }
  }

  private async readHistory(): Promise<History> {
    const { owner, slot } = this;
    const entries = await this.books.facts.entriesOf(owner, slot.wallet.name, ACTOR_TYPE);
    const own = entries.filter(
      ({ kind, data }) =>
        ['deduct', 'refund'].includes(kind) && data?.actor?.[1].endsWith(hashOf(slot)),
    );
    const collected = own
      .filter(({ kind }) => kind === 'deduct')
      .map(({ id, data, amount }) => ({
        id,
        actor: data?.actor?.[1],
        amount: own.reduce((rest, it) => (it.targetId === id ? rest - it.amount : rest), amount),
      }))
      .filter(({ amount }) => amount > 0n);
    return { stretches: stretchesOf(entries, slot.name, ACTOR_TYPE), collected, count: own.length };
  }
}
