import { scheduler } from 'node:timers/promises';

/**
 * Resolves in the next turn of the event loop. Unlike `setImmediate`, it is left alone by the fake
 * timers of sinon and `node:test`, under which a call would otherwise never start.
 */
export const nextTurn = (): Promise<void> => scheduler.yield();
