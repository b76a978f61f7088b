// Giving, refunding, reversing and releasing credit. Each is one call of `CreditsService`.
import { CreditNotFoundException, InvalidInputException } from '../..';
import { toUnits } from '../../money/amount';
import { formatUnits, max } from '../../money/decimal';
import { DEFAULT_WALLET, money, shorten, typedUnits, unitLabel, unitOfWallet } from '../format';
import type { Visit } from '../http/visit';
import { undoneOf } from '../pages/entry-notes';
import type { ConsoleReader, LedgerEntry } from '../reader/console-reader';
import type { ConsoleAction } from './operators';
import { type Field, onWallet, ownerOf, type Start, type Task } from './task';

const labelOf = (wallet: string): string => unitLabel(unitOfWallet(wallet));

const amountField = (wallet: string, value?: string): Field => ({
  name: 'amount',
  label: `Amount in ${labelOf(wallet)}`,
  type: 'amount',
  value,
});

/** The service gets the text, so the number serves only `allow`. */
function amountIn(
  visit: Visit,
  reader: ConsoleReader,
  wallet: string,
): { text: string; amount: number; shown: string } {
  const [text, decimals] = [visit.text('amount').trim(), reader.decimalsOf(unitOfWallet(wallet))];
  const shown = `${money(typedUnits(text, decimals), decimals)} ${labelOf(wallet)}`;
  return { text, amount: Number(text), shown };
}

export const give: Start = (visit, reader) => {
  const [owner, wallet] = [ownerOf(visit, reader), visit.text('wallet') || DEFAULT_WALLET];
  return {
    ...onWallet(reader, owner, wallet),
    about: { ...owner, wallet },
    explanation: 'The credit is added at once. It counts as given, and not as sold.',
    fields: [
      amountField(wallet),
      { name: 'expires', label: 'Last day to use it, if any', type: 'date' },
    ],
    back: visit.links.account({ owner, wallet, currency: null }),
    fill() {
      const { text, amount, shown } = amountIn(visit, reader, wallet);
      const last = visit.day('expires');
      const expiresAt = last ? new Date(last.lastMs + 1) : null;
      const expiry = last
        ? `to be used by the end of ${visit.zone.moment(last.firstMs).day}`
        : 'with no expiry';
      return {
        amount,
        summary: `Give ${shown}, ${expiry}.`,
        metadata: last && { last_day: last.date },
        book: ({ credits }, details) =>
          credits.wallet(wallet).add(owner, text, { ...details, expiresAt }),
      };
    },
  };
};

/** The action that undoes an entry, if there is one. */
export function undoingOf({
  kind,
  allowance,
  amount,
}: LedgerEntry): 'refund' | 'reverse' | 'release' | undefined {
  if (kind === 'hold') return 'release';
  if (amount === 0n) return undefined;
  if (kind === 'deduct') return 'refund';
  return kind === 'add' && !allowance ? 'reverse' : undefined;
}

/** How much of an entry can still be undone. The ledger has the last word, in the review. */
export async function leftOf(reader: ConsoleReader, entry: LedgerEntry): Promise<bigint> {
  const { id, kind, owner, wallet, amount } = entry;
  const undone = (await undoneOf(reader, [entry])).get(id) ?? 0n;
  if (kind !== 'add') return amount - undone;
  const expiries = reader.credits
    .wallet(wallet)
    .query(owner)
    .where('targetId', id)
    .where('kind', 'expire');
  return max(amount - undone - toUnits(await expiries.sum(), entry.decimals), 0n);
}

/** What the actions on one entry share. */
async function onEntry(
  action: ConsoleAction,
  visit: Visit,
  reader: ConsoleReader,
): Promise<
  Omit<Task, 'explanation' | 'fields' | 'fill'> & {
    entry: LedgerEntry;
    named: string;
    left: string;
  }
> {
  const entry = await reader.entry(visit.text('entry'));
  if (!entry) throw new CreditNotFoundException(visit.text('entry'));
  if (undoingOf(entry) !== action)
    throw new InvalidInputException('This action does not apply to that entry.');
  const { id, owner, wallet, amount, decimals, description, atMs } = entry;
  const text = description ? ` (${shorten(description, 80)})` : '';
  return {
    ...onWallet(reader, owner, wallet),
    about: { entry: id },
    back: visit.links.transaction(entry.transactionId),
    entry,
    named: `the ${entry.kind} of ${money(amount, decimals)} on ${visit.zone.moment(atMs).day}${text}`,
    left: formatUnits(await leftOf(reader, entry), decimals),
  };
}

export const refund: Start = async (visit, reader) => {
  const { entry, named, left, ...task } = await onEntry('refund', visit, reader);
  const { id, owner, wallet } = entry;
  return {
    ...task,
    explanation: `This gives back all or part of ${named}. Credit that has expired since then expires again.`,
    fields: [amountField(wallet, left)],
    fill() {
      const { text, amount, shown } = amountIn(visit, reader, wallet);
      return {
        amount,
        summary: `Refund ${shown} of ${named}.`,
        book: ({ credits }, details) =>
          credits.wallet(wallet).refund(owner, id, { ...details, amount: text }),
      };
    },
  };
};

export const reverse: Start = async (visit, reader) => {
  const { entry, named, left, ...task } = await onEntry('reverse', visit, reader);
  const { id, owner, wallet } = entry;
  return {
    ...task,
    explanation: `This takes back all or part of ${named}. It pays no money back.`,
    fields: [
      amountField(wallet, left),
      { name: 'debt', label: 'Leave a debt if the credit has been spent', type: 'checkbox' },
    ],
    fill() {
      const { text, amount, shown } = amountIn(visit, reader, wallet);
      const ifShort = visit.text('debt') ? 'debt' : 'refuse';
      return {
        amount,
        summary: `Reverse ${shown} of ${named}${ifShort === 'debt' ? ', as a debt if it is spent' : ''}.`,
        book: ({ credits }, details) =>
          credits.wallet(wallet).reverse(owner, id, { ...details, amount: text, ifShort }),
      };
    },
  };
};

export const release: Start = async (visit, reader) => {
  const { entry, named, ...task } = await onEntry('release', visit, reader);
  const { id, owner, wallet } = entry;
  return {
    ...task,
    explanation: `This gives back ${named}. Work that is still running can then no longer capture it.`,
    fields: [],
    fill: () => ({
      amount: null,
      summary: `Release ${named}.`,
      book: ({ credits }, details) => credits.wallet(wallet).release(owner, id, details),
    }),
  };
};
