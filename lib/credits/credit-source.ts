import type { EntityManager } from 'typeorm';
import { type Account, unitNameOfWallet } from '../journal/model/account';
import { isDue } from '../journal/model/head';
import type { Journal } from '../journal/journal';
import type { QueryField } from '../journal/query';
import type { EntrySource } from '../journal/query/entry-source';
import { amountField, type Field, idField, textField, timeField } from '../journal/query/fields';
import { SettleDueCommand } from './commands/settle-due.command';
import { type Credit, toCredit } from './credit';

const fieldsOf = (decimals: number): Record<QueryField<Credit>, Field> => ({
  id: idField('id'),
  transactionId: idField('transactionId'),
  wallet: textField('wallet'),
  type: textField('direction'),
  kind: textField('kind'),
  amount: amountField('amount', decimals),
  runningBalance: amountField('balance', decimals),
  description: textField('description'),
  createdAt: timeField,
});

/** A wallet's entries, including the expiries and releases that have fallen due but are unwritten. */
export function creditSource(
  journal: Journal,
  account: Account,
  decimals: number,
  manager: EntityManager | undefined,
): EntrySource<Credit> {
  return {
    account,
    decimals,
    fields: fieldsOf(decimals),
    summands: { amount: { amount: 'amount', currency: 'currency' } },
    toItem: toCredit,
    async read(steps) {
      const answer = await journal.read(steps, manager);
      await journal.checkUnit({ name: unitNameOfWallet(account.wallet), decimals }, manager);
      if (!isDue(answer, journal.nowMs())) return answer;
      await journal.write(new SettleDueCommand(account), manager);
      return journal.read(steps, manager);
    },
  };
}
