import { InvalidAmountException, InvalidInputException } from '../../errors';
import { show } from '../../errors/show';
import type { CheckedDetails } from '../../input/details';
import { toEpochMs } from '../../input/instant';
import { toName } from '../../input/text';
import { isTimeZone } from '../../input/time-zone';
import { toPositiveUnits, toUnits } from '../../money/amount';
import { oneOf, priorityOf } from '../details';
import { spellEvery } from './calendar';
import type { AskedTerms } from './rules';

/** So an idle allowance stops growing, and being written, after at most this many periods. */
const MAX_ROLLOVER_PERIODS = 1000n;

export const SET_OPTIONS = [
  'amount',
  'every',
  'name',
  'anchor',
  'timeZone',
  'rollover',
  'priority',
  'endsAt',
  'when',
];

export const nameOf = ({ more: { name = 'default' } }: CheckedDetails): string =>
  toName(name, 'name of an allowance');

export const whenOf = (
  details: CheckedDetails,
  byDefault: AskedTerms['when'],
): AskedTerms['when'] => oneOf(details, 'when', ['now', 'renewal']) ?? byDefault;

function toEvery(value: unknown): string {
  const every = typeof value === 'string' ? spellEvery(value) : undefined;
  if (every) return every;
  throw new InvalidInputException(
    `The option every must be 'hour', 'day', 'week', 'month' or 'year', or from 1 to 9,999 of them as in '3 months', not ${show(value)}.`,
  );
}

function toTimeZone(value: unknown): string | undefined {
  if (value === undefined || (typeof value === 'string' && isTimeZone(value))) return value;
  throw new InvalidInputException(
    `The timeZone must be an IANA name such as 'Europe/Berlin' or 'UTC', not ${show(value)}.`,
  );
}

export function toAskedTerms(details: CheckedDetails, decimals: number): AskedTerms {
  const { more } = details;
  const { anchor, endsAt = null } = more;
  const amount = toPositiveUnits(more.amount, decimals);
  const rollover = toUnits(more.rollover ?? 0, decimals, 'rollover');
  if (rollover > amount * MAX_ROLLOVER_PERIODS) {
    throw new InvalidAmountException(
      `The rollover can be at most 1,000 times the amount, and ${show(more.rollover)} is more. For credit that never expires, use add().`,
    );
  }
  return {
    name: nameOf(details),
    amount,
    every: toEvery(more.every),
    anchorMs: anchor === undefined ? undefined : toEpochMs(anchor, 'anchor'),
    timeZone: toTimeZone(more.timeZone),
    rollover,
    priority: priorityOf(details),
    endsAtMs: endsAt === null ? null : toEpochMs(endsAt, 'endsAt'),
    when: whenOf(details, 'now'),
  };
}
