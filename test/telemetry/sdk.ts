import { context, metrics, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import {
  AggregationTemporality,
  type DataPoint,
  type Histogram,
  InMemoryMetricExporter,
  MeterProvider,
  PeriodicExportingMetricReader,
} from '@opentelemetry/sdk-metrics';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
  type SpanProcessor,
} from '@opentelemetry/sdk-trace-base';

interface SdkSetup {
  traces?: boolean;
  meters?: boolean;
  /** It runs before the one that exports. */
  processor?: SpanProcessor;
  /** Like most exporters, it then repeats a gauge's last value until there is a new one. */
  cumulative?: boolean;
}

/** Registers the real SDK, with exporters that keep everything in memory. */
function startSdk({ traces = true, meters = true, processor, cumulative }: SdkSetup = {}) {
  const spanExporter = new InMemorySpanExporter();
  const spanProcessors = [...(processor ? [processor] : []), new SimpleSpanProcessor(spanExporter)];
  const exporter = new InMemoryMetricExporter(
    AggregationTemporality[cumulative ? 'CUMULATIVE' : 'DELTA'],
  );
  const reader = new PeriodicExportingMetricReader({ exporter, exportIntervalMillis: 3_600_000 });
  const meterProvider = new MeterProvider({ readers: [reader] });
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  if (traces) trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors }));
  if (meters) metrics.setGlobalMeterProvider(meterProvider);

  const spans = () => spanExporter.getFinishedSpans();
  return {
    meterProvider,
    spans,
    /** The spans of the library, as `name wallet error`. */
    calls: () =>
      spans()
        .filter(({ instrumentationScope }) => instrumentationScope.name === 'nestjs-cashflow')
        .map(({ name, attributes }) =>
          [name, attributes['cashflow.wallet.name'], attributes['error.type']]
            .filter(Boolean)
            .join(' '),
        ),
    /** The name of each such span's parent. */
    parentsOf: (name: string) =>
      spans()
        .filter((span) => span.name === name)
        .map(({ parentSpanContext }) => parentSpanContext?.spanId)
        .map((id) => spans().find((it) => it.spanContext().spanId === id)?.name),
    /** What has been measured since the last collection. */
    async collect() {
      exporter.reset();
      await reader.forceFlush();
      const all = exporter
        .getMetrics()
        .flatMap((it) => it.scopeMetrics.flatMap((of) => of.metrics));
      const pointsOf = <Value>(name: string) =>
        (all.find(({ descriptor }) => descriptor.name === name)?.dataPoints ??
          []) as DataPoint<Value>[];
      return {
        all,
        points: pointsOf<number>,
        histogram: (name: string) => pointsOf<Histogram>(name)[0]?.value,
      };
    },
    async stop() {
      for (const api of [trace, metrics, context]) api.disable();
      await meterProvider.shutdown();
    },
  };
}

/** Lets each test register an SDK, after the ledger's boot, and removes it afterwards. */
export function useSdk() {
  let sdk: ReturnType<typeof startSdk> | undefined;
  afterEach(async () => {
    await sdk?.stop();
    sdk = undefined;
  });
  return (setup?: SdkSetup) => (sdk = startSdk(setup));
}

/** Runs `work` under a span of the application's. */
export const inSpan = <T>(name: string, work: () => Promise<T>) =>
  trace.getTracer('application').startActiveSpan(name, (span) => work().finally(() => span.end()));

export const activeSpanName = () => (trace.getActiveSpan() as { name?: string } | undefined)?.name;
