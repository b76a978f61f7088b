import { freezesOf } from '../../freezes/freezes.feature';
import { toExactJson, withBigints } from '../../journal/model/exact-json';
import type { Feature, Head } from '../../journal/model/head';
import { toNumber } from '../../money/amount';
import type { Controls } from '../credits.types';

/** An owner's own rules. A field that is left out follows the wallet's option. */
export interface ControlsState {
  readonly frozen?: boolean;
  readonly overdraft?: bigint;
  readonly lowBalance?: bigint;
}

export type LowCause = 'spending' | 'expiry' | 'reversal';

declare module '../../journal/model/entry' {
  interface EntryData {
    /** All the controls, as the entry leaves them. */
    readonly controls?: ControlsState;
    /** On an alarm: the threshold that was crossed, what was held then, and why it fell. */
    readonly low?: { threshold: bigint; held: bigint; cause?: LowCause };
  }
}

export const CONTROLS: Feature<ControlsState> = {
  empty: {},
  after: (state, { data }) => (data?.controls ? state.with(CONTROLS, data.controls) : state),
  sizeOf: () => 0,
  isEmpty: (controls) => Object.keys(controls).length === 0,
  encode: toExactJson,
  decode: (json) => withBigints(json) as ControlsState,
  mismatch: ['head', "the head's controls are not those that the entries leave"],
};

export const controlsOf = (head: Readonly<Head>): ControlsState => head.state.of(CONTROLS);

/** Whether the wallet's own control or a freeze of its owner stops all spending. */
export const isFrozen = (head: Readonly<Head>): boolean =>
  controlsOf(head).frozen === true || freezesOf(head).length > 0;

export function toControls(
  controls: ControlsState,
  isOwnerFrozen: boolean,
  decimals: number,
): Controls {
  const { frozen = false, overdraft, lowBalance } = controls;
  return {
    frozen: frozen || isOwnerFrozen,
    overdraftLimit: overdraft === undefined ? null : toNumber(overdraft, decimals),
    lowBalance: lowBalance === undefined ? null : toNumber(lowBalance, decimals),
  };
}
