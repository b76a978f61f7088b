import type { Provider } from '@nestjs/common';
import { BalanceService } from './balances/balance.service';
import { CashflowRuntime } from './cashflow.runtime';
import { CreditsService } from './credits/credits.service';
import { LedgerService } from './ledger/ledger.service';

/** What the module provides and exports. */
export const SERVICES: Provider[] = [
  {
    provide: CreditsService,
    inject: [CashflowRuntime],
    useFactory: ({ journal, settings }: CashflowRuntime) =>
      new CreditsService(journal, settings.wallets),
  },
  {
    provide: BalanceService,
    inject: [CashflowRuntime],
    useFactory: ({ journal, settings }: CashflowRuntime) =>
      new BalanceService({
        journal,
        currencies: settings.currencies,
        entity: settings.balanceEntity,
      }),
  },
  {
    provide: LedgerService,
    inject: [CashflowRuntime],
    useFactory: ({ journal }: CashflowRuntime) => new LedgerService(journal),
  },
];
