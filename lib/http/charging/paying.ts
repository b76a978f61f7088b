import { HoldExpiredException, HoldNotFoundException, LockTimeoutException } from '../../errors';

/** A request's transaction keeps the wallet locked for as long as its handler runs. */
const MAX_LOCK_WAITS = 100;

/** The hold has lapsed, or was rolled back. */
export function isGone(error: unknown): boolean {
  return error instanceof HoldExpiredException || error instanceof HoldNotFoundException;
}

export async function patiently(write: () => Promise<unknown>): Promise<unknown> {
  for (let waits = 1; ; waits += 1) {
    try {
      return await write();
    } catch (error) {
      if (waits >= MAX_LOCK_WAITS || !(error instanceof LockTimeoutException)) throw error;
    }
  }
}
