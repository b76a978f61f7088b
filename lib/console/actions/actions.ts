// What each action asks for, and the call of a public service that it makes.
import {
  type Credit,
  CreditNotFoundException,
  type CreditsService,
  InvalidDateException,
  InvalidInputException,
  type LedgerService,
  type WriteDetails,
} from '../..';
import { refuseValue } from '../../errors/arguments';
import { toUnits } from '../../money/amount';
import { formatUnits, max } from '../../money/decimal';
import { Ref } from '../../owners/ref';
import {
  DEFAULT_WALLET,
  money,
  moneyOf,
  shorten,
  typedUnits,
  unitLabel,
  unitOfWallet,
  unitTitle,
} from '../format';
import { daysOf, parametersOfDays } from '../http/days';
import type { Parameters, Visit } from '../http/visit';
import { undoneOf } from '../pages/entry-notes';
import type { ConsoleReader, LedgerEntry } from '../reader/console-reader';
import type { ActionTarget, ConsoleAction } from './operators';

/** The services, inside a transaction or not. */
export interface Writers {
  readonly credits: CreditsService;
  readonly ledger: ReturnType<LedgerService['using']>;
}

export interface Field {
  readonly name: string;
  readonly label: string;
  readonly type: 'amount' | 'date' | 'checkbox';
  /** What the form starts with. */
  readonly value?: string;
}

/** An action on the thing that an address names. */
export interface Task {
  /** The parameters that name that thing. */
  readonly about: Parameters;
  readonly owner: Ref | null;
  readonly wallet: string | null;
  readonly explanation: string;
  readonly fields: readonly Field[];
  /** Why the review refuses it, if the state would stay as it is. */
  readonly ifIdle?: string;
  /** The page that it was started from. */
  readonly back: string;
  /** Reads the fields, and throws if they are wrong. */
  fill(): Order;
  /** What the action can change, by label. The review shows it before and after. */
  state(writers: Writers): Promise<Record<string, string>>;
}

export interface Order extends Pick<ActionTarget, 'amount'> {
  /** The request in a sentence, for the review. */
  readonly summary: string;
  /** What a repeated key would not compare. It is stored with the entry. */
  readonly metadata?: object;
  /** Makes the one call, and gives the entry that it wrote, if there is one to show. */
  book(writers: Writers, details: WriteDetails): Promise<Credit | void>;
}

type Start = (visit: Visit, reader: ConsoleReader) => Task | Promise<Task>;

/** What the actions on one wallet share. */
function onWallet(
  reader: ConsoleReader,
  owner: Ref,
  wallet: string,
): Pick<Task, 'owner' | 'wallet' | 'state'> {
  if (!reader.wallets.includes(wallet))
    refuseValue('The wallet must be one of the options', wallet);
  const decimals = reader.decimalsOf(unitOfWallet(wallet));
  return {
    owner,
    wallet,
    async state({ credits }) {
      const { balance, held, controls } = await credits.wallet(wallet).summary(owner);
      return {
        Balance: moneyOf(balance, decimals),
        'On hold': moneyOf(held, decimals),
        Spending: controls.frozen ? 'Frozen' : 'Allowed',
      };
    },
  };
}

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

const ownerOf = (visit: Visit, reader: ConsoleReader): Ref =>
  reader.toOwner(new Ref(visit.text('type'), visit.text('id')));

const give: Start = (visit, reader) => {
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
      const [{ text, amount, shown }, last] = [
        amountIn(visit, reader, wallet),
        visit.day('expires'),
      ];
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

const refund: Start = async (visit, reader) => {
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

const reverse: Start = async (visit, reader) => {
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

const release: Start = async (visit, reader) => {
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

function onOwner(visit: Visit, owner: Ref): Omit<Task, 'explanation' | 'about' | 'fill'> {
  return {
    owner,
    wallet: null,
    fields: [],
    back: visit.links.owner(owner),
    state: async ({ ledger }) => ({ Freezes: (await ledger.freezes(owner)).join(', ') || 'None' }),
  };
}

/** `erase` leaves a freeze's reason, and the application has reasons of its own, so the operator's text is not used as one. */
const freeze: Start = (visit, reader) => {
  const owner = ownerOf(visit, reader);
  return {
    ...onOwner(visit, owner),
    about: { ...owner },
    explanation:
      'This stops spending in every wallet of the owner, and their payouts, until it is lifted.',
    fill: () => ({
      amount: null,
      summary: 'Freeze the owner’s spending and payouts.',
      async book({ ledger }, details) {
        await ledger.freeze(owner, {
          ...details,
          reason: `console-${visit.text('key').slice(0, 8)}`,
        });
      },
    }),
  };
};

/** Lifts one freeze of an owner, or with `wallet` the freeze of that wallet alone. */
const unfreeze: Start = (visit, reader) => {
  const [owner, reason, wallet] = [
    ownerOf(visit, reader),
    visit.text('freeze'),
    visit.text('wallet'),
  ];
  if (!reason === !wallet)
    throw new InvalidInputException('Name one freeze to lift, or one wallet.');
  const named = wallet
    ? `the freeze of this wallet alone (${unitTitle(unitOfWallet(wallet))})`
    : `the freeze ${reason}`;
  return {
    ...onOwner(visit, owner),
    ...(wallet && onWallet(reader, owner, wallet)),
    about: { ...owner, freeze: reason, wallet },
    ...(!wallet && { ifIdle: 'The owner has no such freeze. It may have been lifted already.' }),
    explanation: `This lifts ${named}. The owner stays frozen while any other is left.`,
    fill: () => ({
      amount: null,
      summary: `Lift ${named}.`,
      async book({ credits, ledger }, details) {
        if (wallet) await credits.wallet(wallet).setControls(owner, { ...details, frozen: false });
        else await ledger.unfreeze(owner, { ...details, reason });
      },
    }),
  };
};

const closePeriod: Start = (visit) => {
  const { zone, links } = visit;
  const days = daysOf(visit);
  if (!days.to) throw new InvalidDateException('Name the last day to close.');
  const [before, named] = [
    new Date(days.to.lastMs + 1),
    `everything up to the end of ${zone.moment(days.to.lastMs).day}`,
  ];
  return {
    about: parametersOfDays(days),
    ifIdle: 'This period is closed already.',
    owner: null,
    wallet: null,
    explanation: `This closes ${named}, earlier periods included. Nothing can be booked for those days any more, and their figures stay as they are.`,
    fields: [],
    back: links.to('period', parametersOfDays(days)),
    async state({ ledger }) {
      const last = (await ledger.closedPeriods()).at(-1);
      return { 'Closed up to': last ? zone.text(last.before.getTime() - 1) : 'Nothing' };
    },
    fill: () => ({
      amount: null,
      summary: `Close ${named}.`,
      book: async ({ ledger }, details) => void (await ledger.closePeriod({ ...details, before })),
    }),
  };
};

export const ACTIONS: Readonly<Record<ConsoleAction, Start>> = {
  give,
  refund,
  reverse,
  release,
  freeze,
  unfreeze,
  closePeriod,
};
