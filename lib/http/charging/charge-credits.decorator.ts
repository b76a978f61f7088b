import {
  type CallHandler,
  type ExecutionContext,
  Injectable,
  mixin,
  type NestInterceptor,
  UseInterceptors,
} from '@nestjs/common';
import type { Observable } from 'rxjs';
import { CashflowRuntime } from '../../module/cashflow.runtime';
import { CreditsService } from '../../credits/credits.service';
import { Cashier } from './cashier';
import { type ChargeCreditsOptions, checkChargeOptions } from './charge-credits.options';
import { charged } from './charged';
import { type Exchange, unseenExchange } from './exchange';
import { graphqlExchange } from './graphql-exchange';
import { httpExchange } from './http-exchange';

function exchangeOf(context: ExecutionContext): Exchange {
  const type = context.getType<string>();
  if (type === 'http') return httpExchange(context);
  return type === 'graphql' ? graphqlExchange(context) : unseenExchange(true);
}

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
    private readonly cashier: Cashier;

    constructor(credits: CreditsService, runtime: CashflowRuntime) {
      this.cashier = new Cashier(credits, runtime, options);
    }

    intercept(context: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
      return charged(() => this.cashier.reserve(context), next, exchangeOf(context));
    }
  }
  return UseInterceptors(mixin(ChargeCreditsInterceptor));
}
