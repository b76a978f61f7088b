import type { EventEmitter } from 'node:events';
import type { DataSource } from 'typeorm';

const ignore = (): void => undefined;

/**
 * TypeORM listens for a connection's errors a tick after `pg` has stopped doing so. A server that
 * shuts down as a connection opens hits that gap, and an error without a listener ends the process.
 * The connection's next statement still fails.
 *
 * @returns What stops it.
 */
export function guardPool({ driver }: DataSource): () => void {
  const { master: pool } = driver as unknown as { master?: EventEmitter };
  const guard = (client: EventEmitter): void => void client.on('error', ignore);
  pool?.on('connect', guard);
  return () => void pool?.off('connect', guard);
}
