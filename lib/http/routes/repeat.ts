import type { ExecutionContext } from '@nestjs/common';
import type { HttpAdapterHost } from '@nestjs/core';
import { concatMap, defer, isObservable, type Observable, of } from 'rxjs';
import { earlierPaymentOf } from '../../credits/charges/keyed-run';
import type { ChargeCreditsOptions } from './charge-options';
import type { Exchange } from './exchange';

/** Where Nest notes a handler's parameters. It does not export the keys. */
const PARAMETERS = '__routeArguments__';
const PASSTHROUGH = '__responsePassthrough__';
const RES_OR_NEXT = /^[12]:/;

/** Nest ignores the result of a handler that takes `@Res()`. */
function answersByItself(context: ExecutionContext): boolean {
  const noted = (key: string): unknown =>
    Reflect.getMetadata(key, context.getClass(), context.getHandler().name);
  if (context.getType() !== 'http' || noted(PASSTHROUGH)) return false;
  return Object.keys(noted(PARAMETERS) ?? {}).some((key) => RES_OR_NEXT.test(key));
}

/** The answer of `onRepeat` to a call that is paid for, or else the refusal. */
export function answerRepeat(
  refusal: unknown,
  { onRepeat }: ChargeCreditsOptions,
  context: ExecutionContext,
  exchange: Exchange,
  { httpAdapter }: HttpAdapterHost,
): Observable<unknown> {
  const payment = earlierPaymentOf(refusal);
  if (!onRepeat || !payment) throw refusal;
  return defer(() => Promise.resolve(onRepeat(context, payment))).pipe(
    concatMap((answer) => {
      if (answer === undefined && !exchange.begun()) throw refusal;
      if (isObservable(answer)) return answer;
      if (answersByItself(context) && !exchange.begun())
        httpAdapter.reply(context.switchToHttp().getResponse(), answer);
      return of(answer);
    }),
  );
}
