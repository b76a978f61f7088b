import { refuseValue } from '../../errors/arguments';
import { freezesOf } from '../../freezes/freezes.feature';
import { checkDetails } from '../../input/details';
import type { Draft } from '../../journal/deciding/draft';
import type { Entry } from '../../journal/model/entry';
import { toUnits } from '../../money/amount';
import type { Owner } from '../../owners/ref';
import type { Controls } from '../credits.types';
import { fingerprintOf } from '../details';
import type { WalletDraft, WalletScope } from '../wallet';
import { WalletCommand } from '../wallet-command';
import { controlsOf, type ControlsState, isFrozen, toControls } from './controls.feature';

declare module '../../journal/model/entry' {
  interface EntryData {
    /** On a change of controls, so that its repeat answers as it did. */
    readonly isOwnerFrozen?: true | undefined;
  }
}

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
  protected override readonly leavesDebtAlone = true;
  /** Raising the threshold is no fall of the balance. */
  protected override readonly mayRaiseAlarm = false;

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
    const isOwnerFrozen = freezesOf(own.head).length > 0 || undefined;
    if (!isSame || own.draft.isKeyed) own.record('controls', { controls, request, isOwnerFrozen });
  }

  isSameRequest([first]: readonly Entry[]): boolean {
    return first?.data?.request === this.request;
  }

  result([entry]: readonly Entry[], draft: Draft): Controls {
    const [head, { decimals }] = [draft.head(this.account), this.scope.wallet];
    const { controls, isOwnerFrozen = false } = entry?.data ?? {};
    if (controls) return toControls(controls, isOwnerFrozen, decimals);
    return toControls(controlsOf(head), isFrozen(head), decimals);
  }
}
