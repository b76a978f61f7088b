import { setTimeout as sleep } from 'node:timers/promises';
import { LOCK_TIMEOUT_MS } from './bank';

/** Something that lasted for a while, by the system's clock, which all processes share. */
export interface Span {
  name: string;
  fromMs: number;
  toMs: number;
}

const TICK_MS = 50;
/** A transaction has about this many statements, and keeps its locks for all of them. */
const STATEMENTS = 8;

/**
 * Reports when the machine is so slow that one ordinary transaction could outlast the lock timeout.
 * @param probe A statement that takes no lock. It is slow if this process, the proxy or the server is.
 */
export async function watchForStalls(
  probe: () => Promise<unknown>,
  onStall: (stall: Span) => void,
) {
  for (;;) {
    const fromMs = Date.now();
    await sleep(TICK_MS);
    // A lost connection is the work of a fault, and says nothing about the machine.
    const isAnswered = await probe().then(
      () => true,
      () => false,
    );
    const toMs = Date.now();
    if (isAnswered && toMs - fromMs - TICK_MS > LOCK_TIMEOUT_MS / STATEMENTS)
      onStall({ name: 'the machine was overloaded', fromMs, toMs });
  }
}

/**
 * Counts the timeouts by their cause, and makes a problem of each that has none.
 * @param causes Only what can keep a lock for long. A lost statement or a killed worker frees its locks at once.
 */
export function explainTimeouts(timeouts: Span[], causes: Span[]) {
  const counts: Record<string, number> = {};
  const problems: string[] = [];
  for (const { name, fromMs, toMs } of timeouts) {
    const cause = causes.find((it) => it.fromMs < toMs && it.toMs > fromMs)?.name;
    counts[cause ?? 'unexplained'] = (counts[cause ?? 'unexplained'] ?? 0) + 1;
    if (!cause)
      problems.push(`${name} timed out after ${toMs - fromMs} ms, and no fault explains it.`);
  }
  return { counts, problems };
}
