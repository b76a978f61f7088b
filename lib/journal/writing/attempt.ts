import { type Account, inLockOrder, type Unit } from '../model/account';
import type { Command, Outcome } from '../deciding/command';
import type { Changes, Proposal } from '../ports/journal-store';
import { type Entry, unitsOf } from '../model/entry';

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

/** Numbers the owners, so that two share a number if a chain of commands ties them together. */
export function partsOf({ outcomes }: Attempt): Map<string, number> {
  const partByOwnerKey = new Map<string, number>();
  const mergedInto: number[] = [];
  const rootOf = (part: number): number => {
    let root = part;
    while (mergedInto[root] !== root) root = mergedInto[root] as number;
    return (mergedInto[part] = root);
  };
  for (const { accounts } of outcomes.keys()) {
    const part = mergedInto.push(mergedInto.length) - 1;
    for (const { ownerKey } of accounts) {
      const known = partByOwnerKey.get(ownerKey);
      if (known !== undefined) mergedInto[rootOf(known)] = part;
      partByOwnerKey.set(ownerKey, part);
    }
  }
  for (const [ownerKey, part] of partByOwnerKey) partByOwnerKey.set(ownerKey, rootOf(part));
  return partByOwnerKey;
}

/** The attempt with only what concerns the owners that `keeps` picks. It must pick whole parts. */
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
