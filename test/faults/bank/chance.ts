import { randomInt, randomUUID } from 'node:crypto';
import type { Operation } from './operations';

export const chance = (percent: number) => randomInt(100) < percent;
export const pick = <T>(items: readonly T[]) => items[randomInt(items.length)]!;
export const newId = (mark = '') => mark + randomUUID().slice(mark.length);

/** An operation that races or repeats this one. */
export const echoOf = (operation: Operation, changes?: Partial<Operation>): Operation => ({
  ...operation,
  id: newId(),
  isEcho: true,
  ...changes,
});
