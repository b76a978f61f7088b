import {
  type CallHandler,
  type ExecutionContext,
  Injectable,
  mixin,
  type NestInterceptor,
  type Type,
  UseInterceptors,
} from '@nestjs/common';
import { defer, finalize, type Observable } from 'rxjs';
import { CreditsService } from '../../credits/credits.service';
import { withTimeout } from '../../errors/fallbacks';
import { CashflowRuntime } from '../../module/cashflow.runtime';
import { type ChargedCall, type Exchange, exchangeOf } from './exchange';
import { hasMeter, runMetered } from './meter';
import { RouteCharger, type ChargeCreditsOptions, checkChargeOptions } from './route-charger';
import { runCharged } from './settlement';

function interceptorOf(options: ChargeCreditsOptions, isMetered: boolean): Type<NestInterceptor> {
  @Injectable()
  class ChargeCreditsInterceptor implements NestInterceptor {
    private readonly charger: RouteCharger;

    constructor(
      credits: CreditsService,
      private readonly runtime: CashflowRuntime,
    ) {
      this.charger = new RouteCharger(credits, runtime, options);
    }

    intercept(context: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
      const [{ charger }, exchange] = [this, exchangeOf(context)];
      return defer(() => {
        const call = this.follow(next, exchange);
        return isMetered
          ? runMetered(() => charger.reserveEstimate(context), context, call, exchange)
          : runCharged(() => charger.reserve(context), call, exchange);
      });
    }

    /** Lets `flush()` and a serverless host wait for the call's last write. */
    private follow(next: CallHandler<unknown>, exchange: Exchange): ChargedCall {
      const { unawaited, settings } = this.runtime;
      const transaction = this.charger.followTransaction();
      let isRunning = false;
      let done!: () => void;
      const written = new Promise<void>((resolve) => (done = resolve));
      unawaited.track(written);
      // A handler or a transaction that is still going may itself be waiting for the response's end.
      exchange.beforeFreeze(() =>
        isRunning || transaction() === 'open'
          ? undefined
          : withTimeout(settings.lockTimeoutMs, written, () => undefined),
      );
      const handle = (): Observable<unknown> => {
        isRunning = true;
        return next.handle().pipe(finalize(() => (isRunning = false)));
      };
      return { handle, done };
    }
  }
  return mixin(ChargeCreditsInterceptor);
}

/**
 * Charges for each call of a route or a GraphQL resolver. It holds the price before the handler
 * runs (402 if the wallet cannot cover it), captures it on success and releases it on failure.
 * With a `@Meter()` parameter, it charges by use instead. Two decorators on one handler both charge.
 *
 * Without a meter, a stream pays as it begins: `@Sse()` before its first event or when it completes
 * without one, a `StreamableFile` when it is returned, and `@Res()` with the first byte of the body.
 * An observable that a disconnect cancels pays in full.
 *
 * In the hold's last second and after it, output through `@Res()` waits for the payment. If that is
 * refused, the 402 is sent without passing through exception filters, or the connection is closed if
 * the headers have gone. If a capture cannot be stored, the client gets that error instead of the result.
 *
 * In an ambient transaction, the wallet stays locked until that ends. If a rollback follows a delivery,
 * the price is deducted again outside it, and a call that cannot be paid then is logged as an error.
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
  // The decorators of a method's parameters have run by the time that its own do.
  return (target, method, descriptor): void => {
    UseInterceptors(interceptorOf(options, hasMeter(target, method)))(target, method, descriptor);
  };
}
