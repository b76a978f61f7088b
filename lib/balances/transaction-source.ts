import { show } from '../errors/show';
import type { Journal } from '../journal/journal';
import { type Account, ITEMS, referenceKeyOf, type Unit } from '../journal/model/account';
import { Direction, unitsOf } from '../journal/model/entry';
import type { FilterField } from '../journal/query';
import { choiceField } from '../journal/query/choice-field';
import { all, any, asksEqual, compare, type Condition, refuse } from '../journal/query/condition';
import {
  amountField,
  effectiveTimeField,
  type EntrySource,
  type Field,
  idField,
  nullable,
  ownerField,
  ownerRefField,
  plainField,
  refField,
  textField,
  timeField,
  type Where,
} from '../journal/query/entry-source';
import { toText } from '../journal/query/metadata-conditions';
import type { Answer } from '../journal/query/selection';
import { toCurrencyCode } from '../money/currency';
import { spellingsOf } from '../owners/owner-class';
import type { Owners } from '../owners/owners';
import type { Ref } from '../owners/ref';
import { type BalanceContext, checkDecimals } from './balance-context';
import { type BalanceTransaction, toBalanceTransaction } from './balance-transaction';

const IS_OWNER: Condition = { test: 'set', field: 'counterType' };
const IS_BOOK_ACCOUNT: Condition = { test: 'unset', field: 'counterType' };

/** The key of a reference includes the owner, so a query of all owners compares its name. */
function whereReference(owners: Owners, account: Account | undefined): Where {
  return nullable('referenceKey', (operator, value, name) => {
    const [either, both] = asksEqual(operator, name) ? [any, all] : [all, any];
    const isIt = (it: Ref): Condition =>
      account
        ? compare('referenceKey', operator, referenceKeyOf(account, it))
        : both(
            compare('referenceType', operator, it.type),
            compare('referenceId', operator, it.id),
          );
    return either(...spellingsOf(owners.resolve(value)).map(isIt));
  });
}

/** A book account has a name and no type, so it differs from every owner. */
function whereCounterAccount(owners: Owners): Where {
  return nullable('counterId', (operator, value, name) => {
    const equal = asksEqual(operator, name);
    if (typeof value === 'string') {
      const named = compare('counterId', operator, toText(name, value));
      return equal ? all(IS_BOOK_ACCOUNT, named) : any(IS_OWNER, named);
    }
    const { type, id } = owners.resolve(value);
    const parts = [compare('counterType', operator, type), compare('counterId', operator, id)];
    return equal ? all(...parts) : any(IS_BOOK_ACCOUNT, ...parts);
  });
}

function toRate(value: unknown): number {
  if (typeof value === 'number' && Number.isFinite(value)) return value;
  return refuse(`The value for exchangeRate must be a finite number, not ${show(value)}.`);
}

const fieldsOf = (
  journal: Journal,
  account: Account | undefined,
): Record<FilterField<BalanceTransaction> | 'owner', Field> => ({
  id: idField('id'),
  batchId: { ...idField('transactionId'), columns: ['batchId'] },
  owner: ownerField,
  reference: refField('referenceType', 'referenceId', whereReference(journal.owners, account)),
  key: textField('itemKey'),
  direction: choiceField('direction', Object.values(Direction), journal),
  amount: amountField('itemAmount', 0),
  currency: plainField('itemCurrency', toCurrencyCode),
  exchangeRate: plainField('exchangeRate', toRate, Number),
  convertedAmount: amountField('amount', 0),
  balanceCurrency: plainField('currency', toCurrencyCode),
  counterAccount: refField('counterType', 'counterId', whereCounterAccount(journal.owners)),
  createdAt: timeField,
  actor: ownerRefField(journal.owners, 'actorType', 'actorId'),
  description: textField('description'),
  effectiveAt: effectiveTimeField,
});

function unitsIn(answer: Answer): Unit[] {
  if ('entries' in answer) return answer.entries.flatMap(unitsOf);
  if ('units' in answer) return answer.units;
  return answer.unit ? [answer.unit] : [];
}

/**
 * An owner's balance items, and the opposites of those that name it as their counter-account.
 * @param account Undefined for all owners.
 */
export function transactionSource(
  context: BalanceContext,
  account: Account | undefined,
): EntrySource<BalanceTransaction> {
  const { journal, entity, manager } = context;
  return {
    account: account ?? { wallet: ITEMS },
    decimals: 0,
    fields: fieldsOf(journal, account),
    hasEffectiveDates: true,
    alwaysBy: ['balanceCurrency'],
    summands: {
      amount: { amount: 'itemAmount', currency: 'itemCurrency' },
      convertedAmount: { amount: 'amount', currency: 'currency' },
    },
    toItem: (entry) => toBalanceTransaction(entry, entity),
    async read(steps) {
      const answer = await journal.read(steps, manager);
      checkDecimals(context, unitsIn(answer));
      return answer;
    },
  };
}
