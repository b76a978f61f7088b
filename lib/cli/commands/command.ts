import { isBareDate, toEpochMs } from '../../input/instant';
import { toTimeZone } from '../../input/period';
import { DAY_MS, instantOf } from '../../input/time-zone';
import { ref } from '../../owners/owners';
import type { Ref } from '../../owners/ref';
import { misuse } from '../failure';
import type { Arguments, Flags } from '../flags';
import type { Io, Outcome, Printer } from '../printer';
import type { Session } from '../session';

export interface Call {
  readonly args: Arguments;
  readonly io: Io;
  readonly printer: Printer;
  readonly session: Session;
}

export interface Command {
  readonly name: string;
  /** How the help names its one argument, if it takes one. */
  readonly operand?: string;
  readonly summary: string;
  /** More lines for its own help. */
  readonly details: readonly string[];
  readonly flags: Flags;
  run(call: Call): Promise<Outcome>;
}

export const TIME_ZONE_FLAG: Flags = {
  'time-zone': { value: 'name', help: 'Where a date starts, such as Europe/Berlin. Default: UTC' },
};

export const PERIOD_FLAGS: Flags = {
  from: { value: 'time', help: 'The first day, or instant: 2030-01-31T09:00:00Z' },
  before: { value: 'time', help: 'The first day or instant after the period' },
  ...TIME_ZONE_FLAG,
};

/** Checks the flag before any database is opened. A date stands for the start of that day, or of a later one. */
export function timeOf(args: Arguments, flag: string, daysLater = 0): Date | undefined {
  const [text, timeZone] = [args.get(flag), toTimeZone(args.get('time-zone'))];
  if (text === undefined) return undefined;
  const ms = toEpochMs(text, `value of --${flag}`);
  return new Date(isBareDate(text) ? instantOf(ms + daysLater * DAY_MS, timeZone) : ms);
}

/** The type ends at the first colon, since an id may have more: `user:acme:42`. */
export function toOwner(text: string): Ref {
  const [, type, id] = /^([^:]+):(.+)$/s.exec(text) ?? [];
  if (type && id) return ref(type, id);
  throw misuse('Write an owner as type:id, such as user:42.');
}
