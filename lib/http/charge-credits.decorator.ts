import {
  type CallHandler,
  type ExecutionContext,
  Injectable,
  mixin,
  type NestInterceptor,
  UseInterceptors,
} from '@nestjs/common';
import type { Observable } from 'rxjs';
import { CashflowRuntime } from '../module/cashflow.runtime';
import { CreditsService } from '../credits/credits.service';
import { reserve } from './charge';
import { type ChargeCreditsOptions, checkChargeOptions } from './charge-credits.options';
import { charged } from './charged';
import { exchangeOf } from './exchange';

/**
 * Charges for each call of a route or a GraphQL resolver. It holds the price before the handler
 * runs (402 if the wallet cannot cover it), captures it on success and releases it on failure.
 *
 * @example
 * ```ts
 * @Post('reports')
 * @ChargeCredits({ amount: 5, owner: (context) => context.switchToHttp().getRequest().user })
 * createReport() {}
 * ```
 */
export function ChargeCredits(options: ChargeCreditsOptions): MethodDecorator {
  checkChargeOptions(options);

  @Injectable()
  class ChargeCreditsInterceptor implements NestInterceptor {
    private readonly wallet: CreditsService;

    constructor(
      credits: CreditsService,
      private readonly runtime: CashflowRuntime,
    ) {
      this.wallet = options.wallet === undefined ? credits : credits.wallet(options.wallet);
    }

    intercept(context: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
      const nowMs = (): number => this.runtime.journal.nowMs();
      return charged(
        () => reserve(this.wallet, nowMs, options, context),
        next,
        exchangeOf(context),
      );
    }
  }
  return UseInterceptors(mixin(ChargeCreditsInterceptor));
}
