import { AsyncLocalStorage } from 'node:async_hooks';
import { type CallHandler, createParamDecorator, type ExecutionContext } from '@nestjs/common';
import { concatMap, defer, finalize, Observable, tap } from 'rxjs';
import type { CreditMeter } from '../../credits/charges/charge.types';
import type { MeteredCharge } from '../../credits/charges/metered-charge';
import { CashflowConfigurationException } from '../../errors';
import type { ChargedCall, Exchange } from './exchange';

/** The meters of one call: one for each `@ChargeCredits` on its handler. */
interface Metered {
  readonly handler: unknown;
  readonly meters: readonly CreditMeter[];
}

const METERED = Symbol('CashflowMetered');
const current = new AsyncLocalStorage<Metered>();

function metersOf(context: ExecutionContext): readonly CreditMeter[] {
  const metered = current.getStore();
  return metered?.handler === context.getHandler() ? metered.meters : [];
}

export const hasMeter = (target: object, method: string | symbol | undefined): boolean =>
  method !== undefined && Reflect.getMetadata(METERED, target, method) === true;

/** Runs the handler so that it finds the meter, whatever the transport. */
function withMeter(
  context: ExecutionContext,
  meter: CreditMeter,
  next: CallHandler<unknown>,
): Observable<unknown> {
  const metered = { handler: context.getHandler(), meters: [...metersOf(context), meter] };
  // A later interceptor may call the handler only once it is subscribed to.
  return new Observable((subscriber) =>
    current.run(metered, () => next.handle().subscribe(subscriber)),
  );
}

/** The use counts on the second meter even if the first refuses its metadata. */
const both = (first: CreditMeter, second: CreditMeter): CreditMeter => ({
  add(amount, metadata): void {
    try {
      first.add(amount, metadata);
    } finally {
      second.add(amount, metadata);
    }
  },
});

const injectMeter = createParamDecorator(
  (_data: unknown, context: ExecutionContext): CreditMeter => {
    const meters = metersOf(context);
    if (meters.length > 0) return meters.reduce(both, { add: () => undefined });
    throw new CashflowConfigurationException(
      "@Meter() needs @ChargeCredits on the same method. For a field resolver, also set GraphQL's fieldResolverEnhancers to ['interceptors'].",
    );
  },
);

/**
 * Makes `@ChargeCredits` charge by use: its `amount` is held, and the sum given to the meter is paid.
 *
 * @example
 * ```ts
 * @ChargeCredits({ amount: 50, owner })
 * async chat(@Meter() meter: CreditMeter) { meter.add(12.5, { model: 'large' }); }
 * ```
 */
export function Meter(): ParameterDecorator {
  return (target, method, index): void => {
    Reflect.defineMetadata(METERED, true, target, method as string);
    injectMeter()(target, method, index);
  };
}

/** @internal Runs the handler once its estimate is reserved, and pays when it and the response have ended. */
export function runMetered(
  reserve: () => Promise<MeteredCharge>,
  context: ExecutionContext,
  handler: ChargedCall,
  exchange: Exchange,
): Observable<unknown> {
  const reserved = reserve();
  let [result, hasSucceeded]: [unknown, boolean] = [undefined, false];
  const pay = async (): Promise<void> => {
    const charge = await reserved;
    await exchange.over(false);
    await (hasSucceeded ? charge.succeed() : charge.fail());
  };
  return defer(() => reserved).pipe(
    concatMap((charge) => withMeter(context, charge, handler)),
    tap({
      next: (value) => (result = value),
      complete: () => (hasSucceeded = !exchange.failed(result)),
    }),
    // If nothing was reserved, the client is told why. A payment that fails is logged.
    finalize(() => void pay().then(handler.done, handler.done)),
  );
}
