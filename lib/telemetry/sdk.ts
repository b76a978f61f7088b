import type * as OpenTelemetry from '@opentelemetry/api';
import { unlessThrown } from '../errors/fallbacks';
import { type Instruments, instrumentsOf } from './instruments';

// Whatever names a type of the API is internal, since the application may not have the package.

/** @internal */
type Api = typeof OpenTelemetry;

/** @internal What the application has registered: tracing, metrics or both. */
export interface Sdk {
  readonly api: Api;
  readonly tracer: OpenTelemetry.Tracer | undefined;
  readonly instruments: Instruments | undefined;
}

const SCOPE = 'nestjs-cashflow';

/** Follows the global providers, which can be registered, or replaced, at any time. */
class Providers {
  sdk: Sdk | undefined;
  /** The API exports neither of its no-op providers. */
  private readonly noTracing: OpenTelemetry.TracerProvider;
  private tracing: OpenTelemetry.TracerProvider | undefined;
  private metering: OpenTelemetry.MeterProvider | undefined;
  // The API's own exports are getters, which would cost more than the check itself.
  private readonly trace: Api['trace'];
  private readonly metrics: Api['metrics'];

  constructor(private readonly api: Api) {
    this.noTracing = new api.ProxyTracerProvider().getDelegate();
    this.trace = api.trace;
    this.metrics = api.metrics;
    this.check();
  }

  check(): Sdk | undefined {
    // The tracer provider is a proxy, which is the same object before and after a registration.
    const proxy = this.trace.getTracerProvider() as OpenTelemetry.ProxyTracerProvider;
    const tracing = proxy.getDelegate?.() ?? proxy;
    const metering = this.metrics.getMeterProvider();
    if (tracing !== this.tracing || metering !== this.metering) this.adopt(tracing, metering);
    return this.sdk;
  }

  private adopt(
    tracing: OpenTelemetry.TracerProvider,
    metering: OpenTelemetry.MeterProvider,
  ): void {
    const { api } = this;
    let { tracer, instruments } = this.sdk ?? {};
    if (tracing !== this.tracing) {
      tracer = safely(api, () =>
        tracing === this.noTracing ? undefined : tracing.getTracer(SCOPE),
      );
    }
    if (metering !== this.metering) {
      safely(api, () => this.sdk?.instruments?.stop());
      instruments = safely(api, () => {
        const meter = metering.getMeter(SCOPE);
        return meter === api.createNoopMeter() ? undefined : instrumentsOf(meter);
      });
    }
    this.tracing = tracing;
    this.metering = metering;
    this.sdk = tracer || instruments ? { api, tracer, instruments } : undefined;
  }
}

/** Null if the package is not installed, and undefined until that is known. */
let providers: Providers | null | undefined;

// eslint-disable-next-line @typescript-eslint/no-require-imports -- the peer is optional
const load = (): Providers => new Providers(require('@opentelemetry/api') as Api);

/** @internal The SDK that is registered now, if any. It allocates nothing, unless that has changed. */
export function findSdk(): Sdk | undefined {
  if (providers === undefined) providers = unlessThrown(load) ?? null;
  return providers?.check();
}

/** @internal What `findSdk` last found, for the work inside a call. */
export const knownSdk = (): Sdk | undefined => providers?.sdk;

/**
 * @internal Logs what the work throws. An SDK runs the application's samplers and processors, and
 * their errors must not fail a call.
 */
export function safely<Result>(api: Api, work: () => Result): Result | undefined {
  try {
    return work();
  } catch (error) {
    try {
      api.diag.error(`${SCOPE} could not record its telemetry.`, error);
    } catch {
      // The logger is the application's code too, and may throw as well.
    }
    return undefined;
  }
}

/** Adds a value to one of the write path's histograms, if there is an SDK. It never throws. */
export function record(histogram: 'commitSize' | 'lockWait', value: number): void {
  const sdk = knownSdk();
  if (!sdk?.instruments) return;
  const instrument = sdk.instruments[histogram];
  safely(sdk.api, instrument.record.bind(instrument, value));
}

// The functions below change only OpenTelemetry's context, not the application's own async storage.

const CALLER = Symbol('the context of the caller');

/** @internal Runs a call with its span active, so that its statements are traced under it. */
export function underSpan<Result>(
  { context, trace }: Api,
  span: OpenTelemetry.Span,
  work: () => Result,
): Result {
  const caller = context.active();
  return context.with(trace.setSpan(caller, span).setValue(CALLER, caller), work);
}

/** From inside a call, runs the application's code under the span that made the call. */
export function asCaller<Input>(work: (input: Input) => void, input: Input): void {
  const context = knownSdk()?.api.context;
  const caller = context?.active().getValue(CALLER) as OpenTelemetry.Context | undefined;
  if (context && caller) context.with(caller, work, undefined, input);
  else work(input);
}

/** Runs work that is done for many callers outside the trace of the one who set it off. */
export function asNobody(work: () => void): void {
  const api = knownSdk()?.api;
  if (api) api.context.with(api.ROOT_CONTEXT, work);
  else work();
}
