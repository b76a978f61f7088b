import { refuseValue } from '../../errors/arguments';
import { checkDetails } from '../../input/details';
import type { Draft } from '../../journal/deciding/draft';
import type { Entry } from '../../journal/model/entry';
import { toUnits } from '../../money/amount';
import type { Owner } from '../../owners/ref';
import type { Controls } from '../credits.types';
import { fingerprintOf } from '../details';
import type { WalletDraft, WalletScope } from '../wallet';
import { WalletCommand } from '../wallet-command';
import { controlsOf, type ControlsState, toControls } from './controls.feature';

const OPTIONS = ['frozen', 'overdraftLimit', 'lowBalance'];
const FIELDS = ['frozen', 'overdraft', 'lowBalance'] as const;

/** Undefined leaves a field as it is, and null removes it. */
type Changes = { [Field in keyof ControlsState]: ControlsState[Field] | null };

function toFrozen(value: unknown): true | null | undefined {
  if (value === undefined || value === true) return value;
  if (value === false || value === null) return null;
  refuseValue('The option frozen must be true or false', value);
}

export class SetControlsCommand extends WalletCommand<Controls> {
  private readonly changes: Changes;
  private readonly request: string;

  constructor(scope: WalletScope, owner: Owner, given: unknown) {
    super(scope, [scope.accountOf(owner)], checkDetails(given, OPTIONS, false));
    const { more } = this.details;
    const amountOf = (name: string): bigint | null | undefined => {
      const value = more[name];
      if (value === undefined || value === null) return value;
      return toUnits(value, scope.wallet.decimals, name);
    };
    this.changes = {
      frozen: toFrozen(more.frozen),
      overdraft: amountOf('overdraftLimit'),
      lowBalance: amountOf('lowBalance'),
    };
    this.request = fingerprintOf('controls', this.changes);
  }

  protected apply(own: WalletDraft): void {
    const { changes, request } = this;
    const before = controlsOf(own.head);
    const controls: ControlsState = Object.fromEntries(
      FIELDS.map(
        (field) => [field, changes[field] === undefined ? before[field] : changes[field]] as const,
      ).filter(([, value]) => value !== undefined && value !== null),
    );
    const isSame = FIELDS.every((field) => controls[field] === before[field]);
    if (!isSame || own.draft.isKeyed) own.record('controls', { controls, request });
  }

  protected override get leavesDebtAlone(): boolean {
    return true;
  }

  /** Raising the threshold is no fall of the balance. */
  protected override get mayRaiseAlarm(): boolean {
    return false;
  }

  isSameRequest([first]: readonly Entry[]): boolean {
    return first?.data?.request === this.request;
  }

  result([entry]: readonly Entry[], draft: Draft): Controls {
    return toControls(draft.head(this.account), this.scope.wallet.decimals, entry?.data?.controls);
  }
}
