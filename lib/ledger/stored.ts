import { StorageException } from '../errors';
import { accountId, ITEMS, unitNameOfWallet } from '../journal/model/account';
import type { Head } from '../journal/model/head';
import type { AccountKey, StoredAccount, Sum } from '../journal/ports/report-reader';

export const idOf = ({ ownerKey, wallet }: AccountKey): string => accountId(ownerKey, wallet);

export const unitOf = ({ wallet, currency }: Pick<Sum, 'wallet' | 'currency'>): string =>
  wallet === ITEMS ? (currency ?? '') : unitNameOfWallet(wallet);

/** A report that left the account out would be wrong without saying so. */
export function headOf({ head, ownerKey }: StoredAccount): Head {
  if (head) return head;
  throw new StorageException(
    new Error(`an account of the owner key ${ownerKey} is damaged; verify() tells more`),
  );
}
