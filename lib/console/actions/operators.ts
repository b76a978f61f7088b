import { Inject, Injectable } from '@nestjs/common';
import type { Owner, Ref } from '../../owners/ref';
import type { Parameters, Visit } from '../http/visit';
import type { Link } from '../views/partials';

/** What an operator can do. */
export type ConsoleAction =
  'give' | 'refund' | 'reverse' | 'release' | 'freeze' | 'unfreeze' | 'closePeriod';

/** What an action is about to change. A field that does not apply to it is null. */
export interface ActionTarget {
  owner: Ref | null;
  wallet: string | null;
  /** The credits to give, refund or reverse. */
  amount: number | null;
  /** The deduct, add or hold that it undoes. */
  entryId: string | null;
  /** The reason of the owner's freeze that it lifts. Those made in the console start with `console-`. */
  freeze: string | null;
}

/* eslint-disable @typescript-eslint/no-explicit-any -- The request's type is the application's own. */
/** Turns the console's actions on. Both methods get the request of Express or Fastify, after the guards. */
export interface ConsoleActions {
  /** The operator, who is recorded as the actor of each entry. Without one, the action is refused. */
  actor(request: any): Owner | null | undefined | Promise<Owner | null | undefined>;
  /**
   * Only `true` allows the action. It is asked without a target whether to show the button, and with
   * one before the review and before the booking. Default: all is allowed.
   */
  allow?(request: any, action: ConsoleAction, target?: ActionTarget): boolean | Promise<boolean>;
}
/* eslint-enable @typescript-eslint/no-explicit-any */

/** @internal */
export const CONSOLE_ACTIONS = Symbol('ConsoleActions');

/** @internal */
export const ACTION_TITLES: Readonly<Record<ConsoleAction, string>> = {
  give: 'Give credit',
  refund: 'Refund',
  reverse: 'Reverse',
  release: 'Release',
  freeze: 'Freeze',
  unfreeze: 'Unfreeze',
  closePeriod: 'Close the period',
};

/** @internal Asks the application who acts, and whether they may. */
@Injectable()
export class Operators {
  constructor(@Inject(CONSOLE_ACTIONS) private readonly actions: ConsoleActions | null) {}

  get areOn(): boolean {
    return this.actions !== null;
  }

  /** Undefined if the visitor may not do this. */
  async actorFor(
    { request }: Visit,
    action: ConsoleAction,
    target?: ActionTarget,
  ): Promise<Owner | undefined> {
    const { actions } = this;
    const actor = await actions?.actor(request);
    if (!actor) return undefined;
    const isAllowed = !actions?.allow || (await actions.allow(request, action, target)) === true;
    return isAllowed ? actor : undefined;
  }

  /** Makes the buttons of an action, or none if the visitor may not use it. */
  async buttons(visit: Visit, action: ConsoleAction): Promise<(about: Parameters) => Link[]> {
    if (!(await this.actorFor(visit, action))) return () => [];
    const label = ACTION_TITLES[action];
    return (about) => [{ label, href: visit.links.to('action', { do: action, ...about }) }];
  }
}
