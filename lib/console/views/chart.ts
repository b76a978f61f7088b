import { DAY_MS } from '../../input/time-zone';
import { divide, max, min, pow10 } from '../../money/decimal';
import { money } from '../format';
import type { BalancePoint, Curve } from '../reader/console-reader';
import type { Zone } from '../zone';
import { partial } from './partials';

/** The drawing is this many units wide and high; the style sheet stretches it to fit. */
export const SIZE = 1000;
const MAX_BANDS = 5n;
const TIME_LABELS = 5;

export interface Chart {
  readonly line: string;
  readonly area: string;
  /** From top to bottom, evenly spaced. */
  readonly levels: readonly { y: number; label: string; isZero: boolean }[];
  /** From left to right, evenly spaced. */
  readonly times: readonly string[];
  /** A column for each point, with what the pointer shows over it. */
  readonly columns: readonly { x: number; width: number; label: string }[];
  readonly summary: string;
  readonly sampled: boolean;
}

/** The least of 1, 2, 5, 10, 20, … minor units that covers the range in a few bands. */
function stepFor(range: bigint): bigint {
  for (let power = 1n; ; power *= 10n) {
    const step = [power, 2n * power, 5n * power].find((it) => it * MAX_BANDS >= range);
    if (step) return step;
  }
}

function timeLabel(atMs: number, spanMs: number, zone: Zone): string {
  const { day, time } = zone.moment(Math.round(atMs));
  if (spanMs > 300 * DAY_MS) return day;
  const date = day.replace(/ \S+$/, '');
  if (spanMs >= 4 * DAY_MS) return date;
  return spanMs > 600_000 ? `${date} ${time.slice(0, 5)}` : time;
}

/** A step line, since a balance jumps at an entry and stays level in between. */
export function toChart(
  { points, endMs, sampled }: Curve,
  decimals: number,
  zone: Zone,
  labelOf = (it: BalancePoint): string => `${money(it.balance, decimals)} on ${zone.text(it.atMs)}`,
): Chart {
  const balances = points.map((point) => point.balance);
  const [low, high] = [balances.reduce(min), balances.reduce(max)];
  // The scale always reaches zero, so that the area is in proportion.
  const [floor, ceiling] = [min(low, 0n), max(high, 0n)];
  const step = ceiling === floor ? pow10(decimals) : stepFor(ceiling - floor);
  const bottom = divide(floor, step, 'floor') * step;
  const top = ceiling === floor ? step : divide(ceiling, step, 'ceil') * step;
  const y = (balance: bigint): number => Number(((top - balance) * BigInt(SIZE)) / (top - bottom));

  const [first] = points;
  const spanMs = endMs - first.atMs;
  const x = (atMs: number): number => Math.round(((atMs - first.atMs) * SIZE) / (spanMs || 1));
  const steps = points.slice(1).map(({ atMs, balance }) => `H${x(atMs)}V${y(balance)}`);
  const line = `M0 ${y(first.balance)}${steps.join('')}H${SIZE}`;

  const shown = (balance: bigint): string => money(balance, decimals);
  const isWhole = step % pow10(decimals) === 0n;
  return {
    line,
    area: `${line}V${y(0n)}H0Z`,
    levels: Array.from({ length: Number((top - bottom) / step) + 1 }, (_, index) => {
      const level = top - BigInt(index) * step;
      const label = isWhole ? money(level / pow10(decimals), 0) : shown(level);
      return { y: y(level), label, isZero: level === 0n };
    }),
    times: Array.from({ length: TIME_LABELS }, (_, index) =>
      timeLabel(first.atMs + (spanMs * index) / (TIME_LABELS - 1), spanMs, zone),
    ),
    columns: points.map(({ atMs, balance }, index) => {
      const next = points[index + 1];
      const width = (next ? x(next.atMs) : SIZE) - x(atMs);
      return { x: x(atMs), width, label: labelOf({ atMs, balance }) };
    }),
    summary: `The balance from ${zone.moment(first.atMs).day} to ${zone.moment(endMs).day}. It starts at ${shown(first.balance)} and ends at ${shown(balances.at(-1) ?? 0n)}; the lowest point is ${shown(low)} and the highest ${shown(high)}.`,
    sampled,
  };
}

// The labels are HTML around the drawing, so that they keep their size when it is stretched.
export const CHART = partial(
  '@chart',
  `<figure class="chart">
  <div class="levels" aria-hidden="true"><% for (const { label } of it.chart.levels) { %><span><%= label %></span><% } %></div>
  <svg viewBox="0 0 ${SIZE} ${SIZE}" preserveAspectRatio="none" role="img" aria-label="<%= it.chart.summary %>">
    <% for (const { y, isZero } of it.chart.levels) { %><path class="<%= isZero ? 'zero' : 'grid' %>" d="M0 <%= y %>H${SIZE}"/><% } %>
    <path class="area" d="<%= it.chart.area %>"/><path class="line" d="<%= it.chart.line %>"/>
    <% for (const { x, width, label } of it.chart.columns) { %><rect x="<%= x %>" width="<%= width %>" height="${SIZE}"><title><%= label %></title></rect><% } %>
  </svg>
  <div class="times" aria-hidden="true"><% for (const label of it.chart.times) { %><span><%= label %></span><% } %></div>
  <% if (it.chart.sampled) { %><figcaption>Sampled at even intervals. Choose a shorter period to see every entry.</figcaption><% } %>
</figure>`,
);
