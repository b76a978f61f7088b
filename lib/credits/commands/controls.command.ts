import { InvalidInputException } from '../../errors';
import { show } from '../../errors/show';
import { checkDetails } from '../../input/details';
import type { Draft } from '../../journal/deciding/draft';
import type { Account } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import type { ControlsState } from '../../journal/model/standing';
import { toUnits } from '../../money/amount';
import type { Controls } from '../credits.types';
import { requestOf } from '../details';
import { toControls } from '../summary';
import type { Wallet } from '../wallet';
import type { WalletDraft } from '../wallet-draft';
import { WalletCommand } from './wallet.command';

const FIELDS = ['frozen', 'overdraft', 'lowBalance'] as const;

/** Undefined leaves a field as it is, and null removes it. */
type Changes = { [Field in keyof ControlsState]: ControlsState[Field] | null };

function toFrozen(value: unknown): true | null | undefined {
  if (value === undefined || value === true) return value;
  if (value === false || value === null) return null;
  throw new InvalidInputException(`The option frozen must be true or false, not ${show(value)}.`);
}

export class SetControlsCommand extends WalletCommand<Controls> {
  private readonly changes: Changes;
  private readonly request: string;

  constructor(wallet: Wallet, account: Account, given: unknown) {
    const details = checkDetails(given, ['frozen', 'overdraftLimit', 'lowBalance'], false);
    super(wallet, [account], details);
    const amountOf = (name: string): bigint | null | undefined => {
      const value = details.more[name];
      return value === undefined || value === null ? value : toUnits(value, wallet.decimals, name);
    };
    this.changes = {
      frozen: toFrozen(details.more.frozen),
      overdraft: amountOf('overdraftLimit'),
      lowBalance: amountOf('lowBalance'),
    };
    this.request = requestOf('controls', this.changes);
  }

  repeats([first]: readonly Entry[]): boolean {
    return first?.terms?.request === this.request;
  }

  result([entry]: readonly Entry[], draft: Draft): Controls {
    const controls = entry?.terms?.controls ?? draft.head(this.account).open.standing.controls;
    return toControls(controls, this.wallet.decimals);
  }

  protected override get mayLower(): boolean {
    return false;
  }

  protected apply(own: WalletDraft): void {
    const { changes, request } = this;
    const before = own.head.open.standing.controls;
    const controls: ControlsState = Object.fromEntries(
      FIELDS.map(
        (field) => [field, changes[field] === undefined ? before[field] : changes[field]] as const,
      ).filter(([, value]) => value !== undefined && value !== null),
    );
    const isSame = FIELDS.every((field) => controls[field] === before[field]);
    if (!isSame || own.draft.isKeyed) own.record('controls', { controls, request });
  }
}
