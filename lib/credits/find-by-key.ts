import type { Session } from '../journal/journal';
import type { Account } from '../journal/model/account';
import type { Credit } from './credit';

export function findByKey(
  _session: Session,
  _account: Account,
  _key: unknown,
): Promise<Credit | null> {
  throw new Error('PLACEHOLDER');
}
