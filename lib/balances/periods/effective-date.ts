import { InvalidDateException, PeriodClosedException } from '../../errors';
import { checkOptions, refuseValue } from '../../errors/arguments';
import { toLocalMs } from '../../input/period';
import type { Draft } from '../../journal/deciding/draft';
import { closedBeforeMs } from './closes.feature';

/** Options of `Balance.effectiveAt`. */
export interface EffectiveOptions {
  /** With `'defer'`, a date in a closed period becomes the first open instant. Default: `'throw'`. */
  ifClosed?: 'throw' | 'defer';
  /** An IANA name. A bare date is the start of that day there. Default: `'UTC'`. */
  timeZone?: string;
}

/** @internal The date that a batch asks for. */
export interface EffectiveDate {
  readonly atMs: number;
  readonly defers: boolean;
}

/** @internal */
export function toEffectiveDate(at: unknown, options: EffectiveOptions = {}): EffectiveDate {
  checkOptions('effectiveAt', options, ['ifClosed', 'timeZone']);
  const { ifClosed = 'throw', timeZone } = options;
  if (ifClosed !== 'throw' && ifClosed !== 'defer') {
    refuseValue("ifClosed must be 'throw' or 'defer'", ifClosed);
  }
  return { atMs: toLocalMs(at, 'effectiveAt', timeZone), defers: ifClosed === 'defer' };
}

/** @internal The instant that it gets, which is in no closed period. */
export function openInstant(draft: Draft, { atMs, defers }: EffectiveDate): number {
  const firstOpenMs = closedBeforeMs(draft);
  if (atMs >= firstOpenMs) return atMs;
  // Under a clock that is behind the close, not even the present is open.
  if (defers && firstOpenMs <= draft.nowMs) return firstOpenMs;
  throw new PeriodClosedException(new Date(firstOpenMs));
}

/** @internal What a batch's entries store as their date. The present needs none. */
export function backdatedMs(draft: Draft, date: EffectiveDate): number | undefined {
  if (date.atMs > draft.nowMs) {
    throw new InvalidDateException(
      `effectiveAt cannot be in the future, and ${new Date(date.atMs).toISOString()} is. To keep money pending until then, use availableAt().`,
    );
  }
  const atMs = openInstant(draft, date);
  return atMs < draft.nowMs ? atMs : undefined;
}
