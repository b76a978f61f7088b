import { performance } from 'node:perf_hooks';
import { Readable } from 'node:stream';
import { types } from 'node:util';
import type { Attributes, Span } from '@opentelemetry/api';
import { CashflowException } from '../errors';
import { findSdk, knownSdk, safely, type Sdk, underSpan } from './sdk';

type Method<Self> = (this: Self, ...args: unknown[]) => unknown;

/** The methods that return a promise, an async generator or a stream. */
export type CallOf<Self> = {
  [Name in keyof Self & string]: Self[Name] extends (
    ...args: never[]
  ) => Promise<unknown> | AsyncIterable<unknown>
    ? Name
    : never;
}[keyof Self & string];

/**
 * Gives each call of these methods a span named `<prefix>.<method>`, and counts it. Call it after
 * the class: a static block runs before the methods' decorators, which must see the real method and
 * run inside the span. An inherited method stays as it is in its own class. None of the methods may
 * call another, which would count as a second call.
 *
 * @param walletOf Must only return names from the module's options, as they become attributes.
 */
export function traceCalls<Self extends object>(
  { prototype }: { prototype: Self },
  prefix: string,
  names: readonly CallOf<Self>[],
  walletOf?: (self: Self) => string | undefined,
): void {
  for (const name of names) {
    const value = traced(prototype[name] as Method<Self>, `${prefix}.${name}`, walletOf);
    Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
  }
}

function traced<Self>(
  method: Method<Self>,
  operation: string,
  walletOf: ((self: Self) => string | undefined) | undefined,
): Method<Self> {
  function observed(this: Self, ...args: unknown[]): unknown {
    const sdk = knownSdk() as Sdk;
    // A method that was called without its object is left to fail in its own way.
    const wallet = safely(sdk.api, () => walletOf?.(this));
    return new ObservedCall(sdk, operation, wallet).run(() => method.apply(this, args));
  }
  // It has no closure, and only passes its arguments on, so V8 allocates nothing for it.
  function call(this: Self, ...args: unknown[]): unknown {
    return (findSdk() ? observed : method).apply(this, args);
  }
  return Object.defineProperties(call, {
    name: { value: method.name },
    length: { value: method.length },
  });
}

/** The `error.type` of a call. Only our own codes are few and name no owner, unlike messages and stacks. */
const typeOf = (error: unknown): string =>
  error instanceof CashflowException ? error.code : '_OTHER';

/** The span and the metrics of one call. */
class ObservedCall {
  private readonly startedAtMs = performance.now();
  private readonly attributes: Attributes;
  private readonly span: Span | undefined;

  constructor(
    private readonly sdk: Sdk,
    operation: string,
    wallet: string | undefined,
  ) {
    const attributes: Attributes = { 'cashflow.operation.name': operation };
    if (wallet !== undefined) attributes['cashflow.wallet.name'] = wallet;
    this.attributes = attributes;
    this.span = safely(sdk.api, () => sdk.tracer?.startSpan(operation, { attributes }));
  }

  /** Returns or throws what `work` does. The call ends when its promise, generator or stream does. */
  run(work: () => unknown): unknown {
    let result: unknown;
    try {
      result = this.span ? underSpan(this.sdk.api, this.span, work) : work();
    } catch (error) {
      this.rethrow(error);
    }
    if (result instanceof Readable) return this.untilClosed(result);
    if (types.isGeneratorObject(result)) return this.untilDone(result);
    // A new promise, so that a rejection which the caller ignores is still an unhandled one.
    return Promise.resolve(result).then(
      (value) => {
        this.end();
        return value;
      },
      (error) => this.rethrow(error),
    );
  }

  /** It uses 'close', since a listener of 'error' would hide a failure that the application ignores. */
  private untilClosed(stream: Readable): Readable {
    return stream.once('close', () => {
      const { errored } = stream;
      // Node ends a stream with an AbortError when its reader stops early, which is no failure.
      this.end(errored && errored.name !== 'AbortError' ? typeOf(errored) : undefined);
    });
  }

  private async *untilDone(items: Iterable<unknown> | AsyncIterable<unknown>): AsyncGenerator {
    let errorType: string | undefined;
    try {
      yield* items;
    } catch (error) {
      errorType = typeOf(error);
      throw error;
    } finally {
      this.end(errorType);
    }
  }

  private rethrow(error: unknown): never {
    this.end(typeOf(error));
    throw error;
  }

  private end(errorType?: string): void {
    const { span, sdk } = this;
    const seconds = (performance.now() - this.startedAtMs) / 1000;
    const attributes = errorType
      ? { ...this.attributes, 'error.type': errorType }
      : this.attributes;
    safely(sdk.api, () => {
      sdk.instruments?.calls.add(1, attributes);
      sdk.instruments?.callDuration.record(seconds, attributes);
    });
    safely(sdk.api, () => {
      if (errorType) {
        span?.setAttribute('error.type', errorType);
        span?.setStatus({ code: sdk.api.SpanStatusCode.ERROR });
      }
      span?.end();
    });
  }
}
