import { createHash } from 'node:crypto';
import type { AllowanceOptions, CreditsService, LedgerService, Owner } from '../..';
import { IdempotencyConflictException } from '../../errors';
import { toUnits } from '../../money/amount';
import { formatUnits } from '../../money/decimal';
import type { Slot } from '../price-list';
import type { Post, Running, Terms } from './plan-rules';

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
  const { every, anchorMs, endsAtMs, prorate, renewNow, when } = terms;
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
    when,
  };
}

/** The names of a wallet and an allowance can each be as long as a key, so it has their hash. */
function keyOf(once: string, { wallet, name }: Slot): string {
  const hash = createHash('sha256').update(JSON.stringify([wallet.name, name]));
  return `stripe:${once}:${hash.digest('hex').slice(0, 16)}`;
}

export async function bookPost(
  ledger: LedgerService,
  owner: Owner,
  slot: Slot,
  { once, steps }: Post,
): Promise<void> {
  try {
    await ledger.post(
      ({ credits }) => {
        const wallet = credits.wallet(slot.wallet.name);
        return steps.map((step) =>
          'cancel' in step
            ? wallet.cancelAllowance(owner, { name: slot.name, when: step.cancel })
            : wallet.setAllowance(owner, optionsOf(slot, step)),
        );
      },
      { description: 'Subscription', idempotencyKey: once && keyOf(once, slot) },
    );
  } catch (error) {
    // It was done on the terms of that time.
    if (!(error instanceof IdempotencyConflictException)) throw error;
  }
}
