import { type Head, nextDueMsOf } from '../../journal/model/head';
import { encodeStanding } from '../../journal/model/standing-json';
import { encodePart } from '../../journal/model/terms';
import { doAllowancesAddUp } from './allowance-checks';
import { shown } from './entry-checks';
import type { Fault } from './findings';

/** Equal for two collections of the same things, in whatever order. */
function spell<T>(things: Iterable<T>, fields: (thing: T) => unknown[]): string {
  return Array.from(things, (thing) => JSON.stringify(fields(thing)))
    .sort()
    .join();
}

const grantsOf = ({ open }: Head): string => spell(open.grants(), encodePart);

const holdsOf = ({ open }: Head): string =>
  spell(open.holds(), (it) => [it.id, `${it.amount}`, it.deadlineMs, it.parts.map(encodePart)]);

const batchesOf = ({ open }: Head): string =>
  spell(open.pending.batches(), (it) => [
    it.id,
    it.untilMs,
    it.currency,
    `${it.net}`,
    it.referenceKey,
  ]);

function* balanceFaults(stored: Head, replayed: Head): Generator<Fault> {
  for (const unit of new Set([...stored.balances.keys(), ...replayed.balances.keys()])) {
    const [has, due] = [stored.balances.get(unit), replayed.balances.get(unit)];
    if (has?.amount === due?.amount && has?.decimals === due?.decimals) continue;
    const [says, sum] = [has, due].map((it) => (it ? shown(it.amount, it.decimals) : 'nothing'));
    yield ['head', `the head has ${says} in ${unit}, but the entries come to ${sum}`];
  }
}

/** Where a stored head differs from the one that its account's entries lead to. */
export function faultsOfHead(stored: Head, replayed: Head): Fault[] {
  if (stored.seq !== replayed.seq) {
    return [['head', `the head ends on this entry, but the entries end on number ${replayed.seq}`]];
  }
  const faults = [...balanceFaults(stored, replayed)];
  if (stored.hash !== replayed.hash) faults.push(['head', "the head's hash is not this entry's"]);
  if (stored.atMs !== replayed.atMs) faults.push(['head', "the head's time is not this entry's"]);
  if (stored.dueAtMs !== nextDueMsOf(stored)) {
    faults.push([
      'head',
      "the head's due time is not that of its next expiry, deadline or renewal",
    ]);
  }
  if (grantsOf(stored) !== grantsOf(replayed)) {
    faults.push(['grant', "the head's open grants are not those that the entries leave"]);
  } else if (!doAllowancesAddUp(replayed)) {
    faults.push(['allowance', "an allowance's credit is not what its terms and its use leave"]);
  }
  if (encodeStanding(stored.open.standing) !== encodeStanding(replayed.open.standing)) {
    faults.push(['head', "the head's allowances, controls or reversals are not the entries'"]);
  }
  if (holdsOf(stored) !== holdsOf(replayed)) {
    faults.push(['hold', "the head's open holds are not those that the entries leave"]);
  }
  if (batchesOf(stored) !== batchesOf(replayed)) {
    faults.push(['pending', "the head's pending batches are not those that the entries leave"]);
  }
  return faults;
}
