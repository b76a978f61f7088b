import type { Credit, CreditsService, LedgerService, WriteDetails } from '../..';
import { refuseValue } from '../../errors/arguments';
import { Ref } from '../../owners/ref';
import { moneyOf, unitOfWallet } from '../format';
import type { Parameters, Visit } from '../http/visit';
import type { ConsoleReader } from '../reader/console-reader';
import type { ActionTarget } from './operators';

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

export type Start = (visit: Visit, reader: ConsoleReader) => Task | Promise<Task>;

/** What the actions on one wallet share. */
export function onWallet(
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

export const ownerOf = (visit: Visit, reader: ConsoleReader): Ref =>
  reader.toOwner(new Ref(visit.text('type'), visit.text('id')));
