import type { Command, Outcome } from '../deciding/command';
import { type Account, inLockOrder, type Unit } from '../model/account';
import { type Entry, unitsOf } from '../model/entry';
import type { Changes, Proposal } from '../ports/journal-store';

/** A group of commands, decided against one set of heads. */
export interface Attempt {
  /** A command is missing if it has to be decided again. */
  readonly outcomes: ReadonlyMap<Command, Outcome>;
  readonly changes: Changes;
  readonly freeKeys: Proposal['freeKeys'];
  readonly newUnits: readonly Unit[];
}

export const accountsOf = (commands: readonly Command[]): Account[] =>
  inLockOrder(commands.flatMap((command) => command.accounts));

/** Gives each owner a group. Two owners share one if a chain of commands ties them together. */
export function ownerGroupsOf({ outcomes }: Attempt): Map<string, number> {
  const groupByOwnerKey = new Map<string, number>();
  const mergedInto: number[] = [];
  const rootOf = (group: number): number => {
    let root = group;
    while (mergedInto[root] !== root) root = mergedInto[root] as number;
    return (mergedInto[group] = root);
  };
  for (const { accounts } of outcomes.keys()) {
    const group = mergedInto.push(mergedInto.length) - 1;
    for (const { ownerKey } of accounts) {
      const known = groupByOwnerKey.get(ownerKey);
      if (known !== undefined) mergedInto[rootOf(known)] = group;
      groupByOwnerKey.set(ownerKey, group);
    }
  }
  for (const [ownerKey, group] of groupByOwnerKey) groupByOwnerKey.set(ownerKey, rootOf(group));
  return groupByOwnerKey;
}

/** The attempt with only what concerns the owners that `keeps` picks. It must pick whole groups. */
export function narrowed(attempt: Attempt, keeps: (ownerKey: string) => boolean): Attempt {
  const { before, after, entries, bundle } = attempt.changes;
  const isKept = ({ account }: { account: Account }): boolean => keeps(account.ownerKey);
  const events = bundle?.events.filter(({ ownerKey }) => keeps(ownerKey)) ?? [];
  return {
    outcomes: new Map([...attempt.outcomes].filter(([it]) => keeps(it.accounts[0].ownerKey))),
    changes: {
      before: before.filter(isKept),
      after: after.filter(isKept),
      entries: entries.filter(isKept),
      bundle: bundle && events.length > 0 ? { ...bundle, events } : undefined,
    },
    freeKeys: attempt.freeKeys.filter(({ ownerKey }) => keeps(ownerKey)),
    newUnits:
      attempt.newUnits.length > 0 ? unitsAmong(entries.filter(isKept), attempt.newUnits) : [],
  };
}

function unitsAmong(entries: readonly Entry[], units: readonly Unit[]): Unit[] {
  const names = new Set(entries.flatMap(unitsOf).map(({ name }) => name));
  return units.filter(({ name }) => names.has(name));
}
