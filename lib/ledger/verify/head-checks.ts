import { balanceOf, dueAtMsOf, type Head } from '../../journal/model/head';
import { encodePart, grantIdOf } from '../../journal/model/terms';
import { sumOf } from '../../money/decimal';
import { shown } from './entry-checks';
import type { Fault } from './findings';

/** Equal for two collections of the same things, in whatever order. */
function spell<T>(things: Iterable<T>, fields: (thing: T) => unknown[]): string {
  return Array.from(things, (thing) => JSON.stringify(fields(thing)))
    .sort()
    .join();
}

const grantsOf = ({ grants }: Head): string =>
  spell(grants.values(), (grant) => [grantIdOf(grant), encodePart(grant)]);

const holdsOf = ({ holds }: Head): string =>
  spell(holds.values(), (it) => [it.id, `${it.amount}`, it.deadlineMs, it.parts.map(encodePart)]);

function* balanceFaults(stored: Head, replayed: Head): Generator<Fault> {
  for (const unit of new Set([...stored.balances.keys(), ...replayed.balances.keys()])) {
    const [has, due] = [stored.balances.get(unit), replayed.balances.get(unit)];
    if (has?.amount === due?.amount && has?.decimals === due?.decimals) continue;
    const [says, sum] = [has, due].map((it) => (it ? shown(it.amount, it.decimals) : 'nothing'));
    yield ['head', `the head has ${says} in ${unit}, but the entries come to ${sum}`];
  }
}

/** Where a stored head differs from the one that its account's entries lead to. */
export function faultsOfHead(stored: Head, dueAtMs: number | null, replayed: Head): Fault[] {
  if (stored.seq !== replayed.seq) {
    return [['head', `the head ends on this entry, but the entries end on number ${replayed.seq}`]];
  }
  const faults = [...balanceFaults(stored, replayed)];
  if (stored.hash !== replayed.hash) faults.push(['head', "the head's hash is not this entry's"]);
  if (stored.atMs !== replayed.atMs) faults.push(['head', "the head's time is not this entry's"]);
  if (dueAtMs !== dueAtMsOf(stored)) {
    faults.push(['head', "the head's due time is not that of its next expiry or deadline"]);
  }
  if (grantsOf(stored) !== grantsOf(replayed)) {
    faults.push(['grant', "the head's open grants are not those that the entries leave"]);
  } else if (stored.grants.size > 0 && sumOf(stored.grants.values()) > balanceOf(stored)) {
    faults.push(['grant', 'the open grants come to more than the balance']);
  }
  if (holdsOf(stored) !== holdsOf(replayed)) {
    faults.push(['hold', "the head's open holds are not those that the entries leave"]);
  }
  return faults;
}
