import assert from 'node:assert';
import { performance } from 'node:perf_hooks';

export interface Run {
  perSecond: number;
  p50Ms: number;
  p99Ms: number;
}

export function percentile(values: readonly number[], share: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  return sorted[Math.min(Math.floor(sorted.length * share), sorted.length - 1)] ?? NaN;
}

export const median = (values: readonly number[]): number => percentile(values, 0.5);

export async function timed(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Each caller starts its next call as soon as its last one resolves. */
export async function closedLoop(
  callers: number,
  seconds: number,
  call: () => Promise<unknown>,
): Promise<Run> {
  const latencies: number[] = [];
  const end = performance.now() + seconds * 1000;
  const caller = async (): Promise<void> => {
    while (performance.now() < end) latencies.push(await timed(call));
  };
  const elapsedMs = await timed(() => Promise.all(Array.from({ length: callers }, caller)));
  return {
    perSecond: (latencies.length * 1000) / elapsedMs,
    p50Ms: median(latencies),
    p99Ms: percentile(latencies, 0.99),
  };
}

export function printTable(title: string, header: string[], rows: string[][]): void {
  const lines = [header, header.map(() => '---'), ...rows].map(
    (cells) => `| ${cells.join(' | ')} |`,
  );
  console.log(`\n## ${title}\n\n${lines.join('\n')}`);
}

export const whole = (value: number): string => Math.round(value).toLocaleString('en-US');

export const SAMPLES = 300;

export type Operations = Record<string, () => Promise<unknown>>;

export const mean = (values: readonly number[]): number =>
  values.reduce((sum, value) => sum + value, 0) / values.length;

/** Times each operation in two cases, in turn. */
export async function compare(
  title: string,
  cases: [string, string],
  first: Operations,
  second: Operations,
  average = median,
): Promise<void> {
  const rows: string[][] = [];
  for (const [name, inFirst] of Object.entries(first)) {
    const inSecond = second[name] ?? assert.fail();
    const [firstMs, secondMs]: [number[], number[]] = [[], []];
    for (let sample = 0; sample < SAMPLES; sample += 1) {
      firstMs.push(await timed(inFirst));
      secondMs.push(await timed(inSecond));
    }
    const [a, b] = [average(firstMs), average(secondMs)];
    rows.push([name, a.toFixed(3), b.toFixed(3), (b / a).toFixed(2)]);
  }
  printTable(title, ['Call', ...cases.map((it) => `${it}, ms`), 'Ratio'], rows);
}

/** Times each operation on something small and something large, in turn. */
export const compareSizes = (
  title: string,
  [few, many]: [number, number],
  small: Operations,
  large: Operations,
): Promise<void> => compare(title, [`With ${whole(few)}`, `With ${whole(many)}`], small, large);
