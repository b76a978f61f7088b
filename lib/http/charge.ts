import { type ExecutionContext, Logger } from '@nestjs/common';
import type { CreditsService } from '../credits/credits.service';
import {
  CashflowConfigurationException,
  HoldExpiredException,
  InvalidAmountException,
} from '../errors';
import { messageOf } from '../errors/show';
import { parseDecimal } from '../money/decimal';
import type { ChargeCreditsOptions } from './charge-credits.options';

/** The price of one call, reserved and waiting to be taken or given back. */
export interface Charge {
  take(): Promise<unknown>;
  giveBack(): Promise<unknown>;
}

const FREE: Charge = { take: () => Promise.resolve(), giveBack: () => Promise.resolve() };

/** Reserves the price. There is no idempotency key: each run of the handler is paid for. */
export async function reserve(
  credits: CreditsService,
  nowMs: () => number,
  options: ChargeCreditsOptions,
  context: ExecutionContext,
): Promise<Charge> {
  const { amount: price, description, holdForMs } = options;
  const amount = typeof price === 'function' ? await price(context) : price;
  if (parseDecimal(amount, 'amount').digits === 0n) return FREE;

  const owner = await options.owner(context);
  const expiresAt = holdForMs === undefined ? undefined : new Date(nowMs() + holdForMs);
  const hold = await credits.hold(owner, amount, { description, expiresAt }).catch((error) => {
    // A fixed price that the wallet cannot hold is the programmer's mistake, not the client's.
    if (typeof price === 'function' || !(error instanceof InvalidAmountException)) throw error;
    throw new CashflowConfigurationException(`@ChargeCredits has a bad price. ${error.message}`);
  });

  return {
    take: () =>
      credits.capture(owner, hold.id, { description }).catch((error) => {
        if (!(error instanceof HoldExpiredException)) throw error;
        return credits.deduct(owner, amount, { description });
      }),
    giveBack: () =>
      credits.release(owner, hold.id, { description }).catch((error) => {
        if (error instanceof HoldExpiredException) return;
        // The client should hear the handler's error, and the deadline frees the credit anyway.
        new Logger('Cashflow').error(
          `Hold ${hold.id} stays until its deadline, as it could not be released: ${messageOf(error)}`,
        );
      }),
  };
}
