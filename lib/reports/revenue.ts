import type { Reports } from './reports';

/** PLACEHOLDER */
export type RevenueRow = object;

/** @internal */
export function revenue(_reports: Reports, _period: unknown): Promise<RevenueRow[]> {
  throw new Error('PLACEHOLDER');
}
