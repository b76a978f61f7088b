import type { EntityManager } from 'typeorm';
import { type Account, unitNameOfWallet } from '../journal/model/account';
import { isDue } from '../journal/model/head';
import type { Journal } from '../journal/journal';
import type { QueryField } from '../journal/query';
import { all, any, compare } from '../journal/query/condition';
import type { EntrySource } from '../journal/query/entry-source';
import {
  amountField,
  type Field,
  idField,
  nullable,
  textField,
  timeField,
} from '../journal/query/fields';
import { asksEqual } from '../journal/query/operands';
import type { Owners } from '../owners/owners';
import { SettleDueCommand } from './commands/settle-due.command';
import { type Credit, toCredit } from './credit';
import type { Wallet } from './wallet';

function counterpartyField(owners: Owners): Field {
  return nullable('counterType', (operator, value, name) => {
    const [equal, { type, id }] = [asksEqual(operator, name), owners.resolve(value)];
    const parts = [compare('counterType', operator, type), compare('counterId', operator, id)];
    return equal ? all(...parts) : any({ test: 'unset', field: 'counterType' }, ...parts);
  });
}

const fieldsOf = (decimals: number, owners: Owners): Record<QueryField<Credit>, Field> => ({
  id: idField('id'),
  transactionId: idField('transactionId'),
  wallet: textField('wallet'),
  type: textField('direction'),
  kind: textField('kind'),
  amount: amountField('amount', decimals),
  runningBalance: amountField('balance', decimals),
  description: textField('description'),
  createdAt: timeField,
  targetId: idField('targetId'),
  counterparty: counterpartyField(owners),
});

/** A wallet's entries, including the expiries and releases that have fallen due but are unwritten. */
export function creditSource(
  journal: Journal,
  account: Account,
  wallet: Wallet,
  manager: EntityManager | undefined,
): EntrySource<Credit> {
  const { decimals } = wallet;
  return {
    account,
    decimals,
    fields: fieldsOf(decimals, journal.owners),
    summands: { amount: { amount: 'amount', currency: 'currency' } },
    toItem: toCredit,
    async read(steps) {
      const answer = await journal.read(steps, manager);
      await journal.checkUnit({ name: unitNameOfWallet(account.wallet), decimals }, manager);
      if (!isDue(answer, journal.nowMs())) return answer;
      await journal.write(new SettleDueCommand(account, wallet), manager);
      return journal.read(steps, manager);
    },
  };
}
