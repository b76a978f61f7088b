import type { Type } from '@nestjs/common';
import type { BalanceTransaction } from '../balances/balance-transaction';
import type { Database } from '../journal/ports/journal-store';
import type { OutboxStore } from '../journal/ports/outbox-store';

/** What the relay and the service both depend on. */
export interface OutboxDeps {
  readonly database: Database;
  readonly store: OutboxStore;
  readonly balanceEntity: Type<BalanceTransaction>;
}

/** How many events one statement handles, and so how many one instance delivers at a time. */
export const EVENTS_PER_PAGE = 200;

/** How long the events of an instance that has died wait for another. */
export const CLAIM_MS = 10_000;
