import { InvalidDateException, InvalidInputException } from '../errors';
import { checkOptions, refuseValue } from '../errors/arguments';
import { type Instant, isBareDate, toEpochMs } from './instant';
import { instantOf, isTimeZone } from './time-zone';

/** A stretch of time, which includes `from` but not `before`. An end that is left out is open. */
export interface Period {
  from?: Instant;
  before?: Instant;
  /** An IANA name. A bare date such as `'2030-02-01'` is the start of that day there. Default: `'UTC'`. */
  timeZone?: string;
}

/** A checked period. */
export interface Span {
  readonly fromMs?: number | undefined;
  readonly beforeMs?: number | undefined;
}

/** @internal */
export const PERIOD_OPTIONS = ['from', 'before', 'timeZone'];

/** @internal */
export const PERIOD_ADVICE = 'Pass the period in one object: { from, before, timeZone }.';

/** @internal */
export function toTimeZone(timeZone: unknown = 'UTC'): string {
  if (typeof timeZone === 'string' && isTimeZone(timeZone)) return timeZone;
  refuseValue('timeZone must be an IANA name such as "Europe/Berlin"', timeZone);
}

/** @internal The instant of the option `name`. A bare date is the start of that day in the zone. */
export function toLocalMs(value: unknown, name: string, timeZone: unknown): number {
  const [zone, ms] = [toTimeZone(timeZone), toEpochMs(value, `option "${name}"`)];
  return isBareDate(value) ? instantOf(ms, zone) : ms;
}

/** @internal Reads the period among a method's options. It may be empty, but may not run backwards. */
export function toSpan({ from, before, timeZone }: Period): Span {
  const zone = toTimeZone(timeZone);
  const fromMs = from === undefined ? undefined : toLocalMs(from, 'from', zone);
  const beforeMs = before === undefined ? undefined : toLocalMs(before, 'before', zone);
  if ((fromMs ?? -Infinity) <= (beforeMs ?? Infinity)) return { fromMs, beforeMs };
  throw new InvalidDateException('The period ends before it starts. Swap "from" and "before".');
}

/** @internal The last instant of a report that ends `before` one, or with the one in its option `name`. */
export function toLastMs(
  { before, timeZone }: Period,
  name: string,
  last: Instant | undefined,
): number | undefined {
  const { beforeMs } = toSpan({ before, timeZone });
  if (last === undefined) return beforeMs === undefined ? undefined : beforeMs - 1;
  if (beforeMs === undefined) return toLocalMs(last, name, timeZone);
  throw new InvalidInputException(`A period has one end. Give "before" or "${name}", not both.`);
}

/** @internal For a method that takes a period and nothing else. */
export function checkPeriod(method: string, period: Period = {}): Span {
  checkOptions(method, period, PERIOD_OPTIONS);
  return toSpan(period);
}
