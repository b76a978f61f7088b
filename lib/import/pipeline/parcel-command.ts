import { walletNamed } from '../../credits/wallet';
import type { Command } from '../../journal/deciding/command';
import { ITEMS } from '../../journal/model/account';
import type { Units } from './check-row';
import { ItemRowsCommand } from './item-rows.command';
import { PostingRows, type Refuse } from './posting-rows';
import type { Parcel } from './row';
import { WalletRowsCommand } from './wallet-rows.command';

/** Its result is false if another import has just written the same rows. */
export function commandOf(parcel: Parcel, units: Units, refuse: Refuse): Command<boolean> {
  const rows = new PostingRows(parcel, refuse);
  const { wallet } = parcel.account;
  return wallet === ITEMS
    ? new ItemRowsCommand(units.currencies, rows)
    : new WalletRowsCommand(walletNamed(units.wallets, wallet), rows);
}
