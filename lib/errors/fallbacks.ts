import { clearTimeout, setTimeout } from 'node:timers';

/** Undefined if the work throws, as when a transformer refuses a value or a row is damaged. */
export function unlessThrown<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** Node fires a timer that is longer than this at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;

/** Waits for the work, or ends as `ifLate` does once the time is up. The work is not stopped. */
export function withTimeout<Result>(
  ms: number,
  work: Promise<Result> | Result,
  ifLate: () => Result,
): Promise<Result> {
  const delayMs = Math.min(ms, MAX_TIMER_MS);
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise((resolve) => (timer = setTimeout(resolve, delayMs))).then(ifLate);
  return Promise.race([work, late]).finally(() => clearTimeout(timer));
}
