import type { EntityManager } from 'typeorm';

export const times = <T>(count: number, make: (index: number) => T) =>
  Array.from({ length: count }, (_, index) => make(index));

/** `'ok'`, or the class name of the error. */
export const outcomeOf = (call: Promise<unknown>) =>
  call.then(
    () => 'ok',
    (error: Error) => error.constructor.name,
  );

/** Counts how the calls ended, as in `{ ok: 5, InsufficientCreditsException: 1 }`. */
export async function tally(calls: Promise<unknown>[]) {
  const counts: Record<string, number> = {};
  for (const outcome of await Promise.all(calls.map(outcomeOf))) {
    counts[outcome] = (counts[outcome] ?? 0) + 1;
  }
  return counts;
}

/** Turns a throw into a rejection, for chains that may refuse at any link. */
export const attempt = async <T>(call: () => T | Promise<T>) => await call();

/** A promise that the test resolves when it chooses. */
export function gate() {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}

export interface Transactor {
  transaction<T>(work: (manager: EntityManager) => Promise<T>): Promise<T>;
}

/** Runs `work` in a transaction, or in a savepoint when given a manager, and rolls it back. */
export async function rolledBack(on: Transactor, work: (manager: EntityManager) => unknown) {
  const rollback = new Error('Rolled back on purpose');
  try {
    await on.transaction(async (manager) => {
      await work(manager);
      throw rollback;
    });
  } catch (error) {
    if (error !== rollback) throw error;
  }
}

/** Runs `work` in a transaction that stays open for the length of `meanwhile`, then commits. */
export async function whileOpen<T>(
  on: Transactor,
  work: (manager: EntityManager) => Promise<unknown>,
  meanwhile: () => Promise<T>,
) {
  const [worked, finished] = [gate(), gate()];
  const transaction = on.transaction(async (manager) => {
    await work(manager);
    worked.open();
    await finished.opened;
  });
  await Promise.race([worked.opened, transaction]);
  try {
    return await meanwhile();
  } finally {
    finished.open();
    await transaction;
  }
}
