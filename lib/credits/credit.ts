import type { CreditKind, Direction, Entry } from '../journal/entry';
import { parseMetadata } from '../journal/metadata';
import type { Ref } from '../journal/ref';
import { toNumber } from '../money/amount';

/** One entry of a wallet. */
export class Credit {
  id!: string;
  /** Shared by both sides of a transfer, and by the two entries of a capture. */
  transactionId!: string;
  owner!: Ref;
  wallet!: string;
  type!: Direction;
  kind!: CreditKind;
  /** Always positive; `type` gives the sign. */
  amount!: number;
  /** The balance after this entry. */
  runningBalance!: number;
  description!: string | null;
  metadata!: Record<string, unknown>;
  createdAt!: Date;
}

export function toCredit(entry: Entry): Credit {
  const credit = new Credit();
  credit.id = entry.id;
  credit.transactionId = entry.transactionId;
  credit.owner = entry.account.owner;
  credit.wallet = entry.account.wallet;
  credit.type = entry.direction;
  credit.kind = entry.kind as CreditKind;
  credit.amount = toNumber(entry.amount, entry.decimals);
  credit.runningBalance = toNumber(entry.balance, entry.decimals);
  credit.description = entry.description;
  credit.metadata = parseMetadata(entry.metadata);
  credit.createdAt = new Date(entry.atMs);
  return credit;
}
