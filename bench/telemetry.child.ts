// Two processes differ by more than 2%, so both sides of a ratio share one, and one database. The
// bare side calls the method of `CreditWrites`, which has no wrapper. The hooks of the write path
// run on both sides, and are timed by themselves.
import assert from 'node:assert';
import { performance } from 'node:perf_hooks';
import { context, metrics, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import {
  AggregationTemporality,
  InMemoryMetricExporter,
  MeterProvider,
  PeriodicExportingMetricReader,
} from '@opentelemetry/sdk-metrics';
import { BasicTracerProvider, BatchSpanProcessor } from '@opentelemetry/sdk-trace-base';
import type { DataSourceOptions } from 'typeorm';
import { CreditWrites } from '../lib/credits/credit-writes';
import { asCaller, asNobody, findSdk, record } from '../lib/telemetry/sdk';
import { WALLETS } from './contenders';
import { closedLoop, median, percentile, printTable, whole } from './measure';
import { cashflow, type Movement, TRANSFER } from './set-ups';

/** Short, so that both sides of a round meet the same machine. */
const SLICE_SECONDS = 0.02;
const CALLERS = [1, 64];
const CHECKS = 10_000_000;

let isBare = true;
let tracedCalls = 0;

const SWITCHED: Movement = {
  events: TRANSFER.events,
  run({ credits }, _manager, from, to) {
    if (isBare) return CreditWrites.prototype.transfer.call(credits, from, to, 1);
    tracedCalls += 1;
    return credits.transfer(from, to, 1);
  },
};

/** Runs both sides in turn, each going first in every other round. Returns a row's figures. */
async function interleave(
  callers: number,
  seconds: number,
  call: () => Promise<unknown>,
  prepare?: () => void,
): Promise<string[]> {
  const rateOf = async (bare: boolean): Promise<number> => {
    isBare = bare;
    prepare?.();
    return (await closedLoop(callers, SLICE_SECONDS, call)).perSecond;
  };
  const [bareRates, ratios]: [number[], number[]] = [[], []];
  for (const end = performance.now() + seconds * 1000; performance.now() < end;) {
    const isBareFirst = ratios.length % 2 === 0;
    const [first, second] = [await rateOf(isBareFirst), await rateOf(!isBareFirst)];
    bareRates.push(isBareFirst ? first : second);
    ratios.push(isBareFirst ? first / second : second / first);
  }
  // The ranks between which the true median lies 95 times in 100.
  const margin = Math.min(0.98 / Math.sqrt(ratios.length), 0.5);
  const at = (share: number): string => percentile(ratios, share).toFixed(3);
  const interval = `${at(0.5 - margin)} to ${at(0.5 + margin)}`;
  return [String(callers), whole(ratios.length), whole(median(bareRates)), at(0.5), interval];
}

/** All that a lone write asks of the telemetry when there is no SDK. */
function nanosecondsOfChecks(): number {
  const idle = (): void => undefined;
  const start = performance.now();
  for (let count = 0; count < CHECKS; count += 1) {
    if (findSdk()) assert.fail('An SDK is registered.');
    asNobody(idle);
    record('commitSize', 1);
    asCaller(idle, count);
  }
  return ((performance.now() - start) * 1e6) / CHECKS;
}

/** It samples every call, and its exporter only counts. It is off for the bare side. */
function createSdk(): { prepare: () => void; stop: () => Promise<number> } {
  let spans = 0;
  const processor = new BatchSpanProcessor({
    export(batch, done) {
      spans += batch.length;
      done({ code: 0 });
    },
    shutdown: () => Promise.resolve(),
  });
  const contexts = new AsyncLocalStorageContextManager();
  const tracing = new BasicTracerProvider({ spanProcessors: [processor] });
  const exporter = new InMemoryMetricExporter(AggregationTemporality.CUMULATIVE);
  const metering = new MeterProvider({
    readers: [new PeriodicExportingMetricReader({ exporter })],
  });
  return {
    prepare() {
      for (const api of [context, trace, metrics]) api.disable();
      if (!isBare) {
        context.setGlobalContextManager(contexts);
        trace.setGlobalTracerProvider(tracing);
        metrics.setGlobalMeterProvider(metering);
      }
      findSdk();
    },
    stop: () => Promise.all([tracing.shutdown(), metering.shutdown()]).then(() => spans),
  };
}

async function main(engine: string, seconds: number, database: DataSourceOptions): Promise<void> {
  const ledger = await cashflow({ name: 'plain' }, database, SWITCHED);
  let turn = 0;
  const call = (): Promise<unknown> => ledger.transfer(turn++ % WALLETS, turn++ % WALLETS);
  const rows: string[][] = [];
  try {
    // To warm up.
    for (const callers of CALLERS) await interleave(callers, 0.5, call);
    for (const callers of CALLERS)
      rows.push(['No SDK', ...(await interleave(callers, 2 * seconds, call))]);
    const checksNs = nanosecondsOfChecks();

    const { prepare, stop } = createSdk();
    tracedCalls = 0;
    for (const callers of CALLERS)
      rows.push(['An SDK', ...(await interleave(callers, seconds / 2, call, prepare))]);
    assert.equal(await stop(), tracedCalls, 'Each traced call, and no bare one, must have a span.');
    await ledger.catchUp?.();

    const header = [
      'With',
      'Callers',
      'Rounds',
      'Bare, per second',
      'Time over bare',
      '95% interval',
    ];
    printTable(`${engine}: OpenTelemetry, on transfers`, header, rows);
    console.log(`\nWithout an SDK, all the checks of a write take ${checksNs.toFixed(0)} ns.`);
  } finally {
    await ledger.close?.();
  }
}

const [engine = '', seconds] = process.argv.slice(2);
void main(
  engine,
  Number(seconds),
  JSON.parse(process.env.BENCH_DATABASE ?? '') as DataSourceOptions,
);
