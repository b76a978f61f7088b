import { type Account, unitNameOfWallet } from '../journal/model/account';
import { Direction } from '../journal/model/entry';
import { isDue } from '../journal/model/head';
import type { FilterField } from '../journal/query';
import { choiceField } from '../journal/query/choice-field';
import { type Condition, requiredOf } from '../journal/query/condition';
import {
  amountField,
  type EntrySource,
  type Field,
  idField,
  ownerField,
  ownerRefField,
  textField,
  timeField,
} from '../journal/query/entry-source';
import type { DueAccount } from '../journal/query/selection';
import { CREDIT_KINDS } from '../kinds';
import { type Credit, toCredit } from './credit';
import { SettleDueCommand } from './due';
import type { WalletContext } from './wallet';

const fieldsOf = ({
  journal,
  wallet: { name, decimals },
}: WalletContext): Record<FilterField<Credit> | 'owner', Field> => ({
  id: idField('id'),
  transactionId: idField('transactionId'),
  owner: ownerField,
  wallet: choiceField('wallet', [name], journal),
  type: choiceField('direction', Object.values(Direction), journal),
  kind: choiceField('kind', CREDIT_KINDS, journal),
  amount: amountField('amount', decimals),
  runningBalance: amountField('balance', decimals),
  description: textField('description'),
  createdAt: timeField,
  targetId: idField('targetId'),
  counterparty: ownerRefField(journal.owners, 'counterType', 'counterId'),
  actor: ownerRefField(journal.owners, 'actorType', 'actorId'),
});

/** The kinds of entry that time causes. */
const DUE_KINDS: unknown[] = ['add', 'expire', 'release'];

/** The time up to which due entries could match. Undefined if none could, so no wallet is locked. */
function dueByMsOf(condition: Condition, nowMs: number): number | undefined {
  let byMs = nowMs;
  for (const it of requiredOf(condition)) {
    const isEquality = it.test === 'in' || (it.test === 'field' && it.operator === '=');
    if (isEquality && it.field === 'kind') {
      const kinds = it.test === 'in' ? it.values : [it.value];
      if (!kinds.some((kind) => DUE_KINDS.includes(kind))) return undefined;
    }
    if (it.test === 'field' && it.field === 'atMs' && it.operator.startsWith('<'))
      byMs = Math.min(byMs, Number(it.value));
  }
  return byMs;
}

async function settleAll({ journal, wallet, manager }: WalletContext, byMs: number): Promise<void> {
  let after: DueAccount | undefined;
  let settled = new Set<string>();
  for (;;) {
    const page = await journal.read((it) => it.dueAccounts(wallet.name, byMs, after), manager);
    const [first] = page;
    if (!first) return;
    const fresh = page.filter(({ account }) => !settled.has(account.id));
    await Promise.all(
      fresh.map(({ account }) => journal.write(new SettleDueCommand(account, wallet), manager)),
    );
    // A settled wallet is due no more, so the first page is read again and again. If one stays on
    // it, as in an older snapshot, the rest are read in order from just before it.
    if (after) after = page.at(-1);
    else if (fresh.length < page.length) after = { ...first, dueAtMs: first.dueAtMs - 1 };
    if (!after) settled = new Set(page.map(({ account }) => account.id));
  }
}

/**
 * A wallet's entries, including the expiries and releases that have fallen due but are unwritten.
 * @param account Undefined for all owners.
 */
export function creditSource(context: WalletContext, account?: Account): EntrySource<Credit> {
  const { journal, wallet, manager } = context;
  const { name, decimals } = wallet;
  return {
    account: account ?? { wallet: name },
    wallet: name,
    decimals,
    fields: fieldsOf(context),
    summands: { amount: { amount: 'amount', currency: 'currency' } },
    toItem: toCredit,
    async read(steps, { condition }) {
      const byMs = account ? undefined : dueByMsOf(condition, journal.nowMs());
      if (byMs !== undefined) await settleAll(context, byMs);
      const answer = await journal.read(steps, manager);
      await journal.checkUnit({ name: unitNameOfWallet(name), decimals }, manager);
      if (!account || !isDue(answer, journal.nowMs())) return answer;
      await journal.write(new SettleDueCommand(account, wallet), manager);
      return journal.read(steps, manager);
    },
  };
}
