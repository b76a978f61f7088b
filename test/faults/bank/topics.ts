// The parts of the workload that have a few owners of their own, so that their calls race.
import { randomInt } from 'node:crypto';
import { times } from '../../support/outcomes';
import { chance, echoOf, newId, pick } from './chance';
import { DAY_MS, type Operation } from './operations';

/** How often a client starts with each, beside the shares of the other kinds. */
export const TOPIC_SHARES = {
  'new limit': 1,
  'spending under limits': 5,
  dispute: 1,
  'spending near freezes': 3,
  job: 3,
  purchase: 2,
  'spending of paid credit': 3,
  'backdated batch': 5,
};

const TEAMS = 2;
const DISPUTED = 4;
const BUYERS = 2;
const PLENTY = 10_000_000;

/** Its limit for each member never changes, and has too many counts for the wallet's row. */
export const crowdedTeam = (prefix: string) => `${prefix}-team-0`;
const MEMBERS = { crowded: 150, atFirst: 40, otherwise: 3 };

export function openingOfTopics(prefix: string) {
  const of = (owner: string, kind: Operation['kind'], more: Partial<Operation>): Operation => {
    return {
      id: newId(),
      kind,
      keyed: false,
      outbox: false,
      owner,
      other: owner,
      amount: 1,
      ...more,
    };
  };
  const team = crowdedTeam(prefix);
  const topic = 'under limits';
  const controls = { frozen: false, overdraftLimit: 0 };
  return {
    setUp: [
      ...times(TEAMS, (n) => of(`${prefix}-team-${n}`, 'add', { amount: PLENTY })),
      ...times(DISPUTED, (n) => of(`${prefix}-disputed-${n}`, 'add', { amount: PLENTY })),
      ...times(BUYERS, (n) => of(`${prefix}-buyer-${n}`, 'controls', { controls })),
      of(team, 'limit', { topic, actor: 'each', amount: 40, resetsAtMs: Date.now() - 1 }),
    ],
    firstSpending: times(MEMBERS.atFirst, (n) => of(team, 'deduct', { topic, actor: `${n}` })),
  };
}

/** @param usual An operation of the caller's, with a random amount and other side. */
export function randomInTopic(
  start: keyof typeof TOPIC_SHARES,
  usual: Operation,
  accounts: string,
): Operation {
  const prefix = `${Number.parseInt(usual.owner)}.${accounts}`;
  const team = `${prefix}-team-${randomInt(TEAMS)}`;
  const isCrowded = team === crowdedTeam(prefix);
  const ofTeam = { ...usual, topic: 'under limits', owner: team } as const;
  const disputed = `${prefix}-disputed-${randomInt(DISPUTED)}`;
  const ofDisputed = { ...usual, topic: 'near freezes', owner: disputed } as const;
  const buyer = `${prefix}-buyer-${randomInt(BUYERS)}`;
  const ofBuyer = { ...usual, topic: 'paid credit', owner: buyer } as const;
  switch (start) {
    case 'new limit': {
      // A new schedule counts from 0, and its next window starts while the spending goes on.
      const terms = { amount: randomInt(10, 60), resetsAtMs: Date.now() + randomInt(2000) };
      const actor = !isCrowded && chance(50) ? 'each' : undefined;
      return { ...ofTeam, ...terms, kind: 'limit', keyed: true, actor };
    }
    case 'spending under limits': {
      const actor = `${randomInt(isCrowded ? MEMBERS.crowded : MEMBERS.otherwise)}`;
      return { ...ofTeam, kind: pick(['deduct', 'hold', 'transfer'] as const), actor };
    }
    case 'dispute':
      // The reasons are few, so another caller soon lifts one that a killed worker has left.
      return { ...ofDisputed, kind: 'freeze', keyed: true, reason: pick(['fraud', 'chargeback']) };
    case 'spending near freezes':
      return chance(40)
        ? { ...ofDisputed, kind: 'payout', minimum: -PLENTY }
        : {
            ...ofDisputed,
            kind: pick(['deduct', 'deduct', 'deduct', 'hold', 'transfer'] as const),
          };
    case 'job':
      return { ...ofDisputed, kind: 'charge', keyed: true, fails: chance(30) };
    case 'purchase':
      return { ...ofBuyer, kind: 'add' };
    case 'spending of paid credit':
      return { ...ofBuyer, kind: 'deduct' };
    case 'backdated batch': {
      // These writes share one lock, so a worker that made them would no longer be alone.
      if (accounts !== 'shared') return { ...usual, kind: 'batch' };
      // A period cannot be closed as soon as it ends.
      if (chance(12)) return echoOf(usual, { kind: 'close', beforeMs: Date.now() });
      // A close ends a day ago, so it covers the dates of all such batches that are under way.
      const atMs = Date.now() - DAY_MS - randomInt(chance(60) ? DAY_MS : 500);
      const effective = { atMs, ifClosed: pick(['throw', 'defer'] as const) };
      return { ...usual, kind: 'batch', topic: 'backdated', effective };
    }
  }
}

export function followUpInTopic(
  done: Operation,
  doneId: string,
  next: (kind: Operation['kind'], more?: Partial<Operation>) => Operation,
): Operation | undefined {
  const { id, kind, keyed, topic, amount, reason } = done;
  const misuseOfKey = () => echoOf(done, { key: id, amount: amount + 1, reason: 'another' });
  switch (kind) {
    case 'limit':
      return chance(50) ? misuseOfKey() : undefined;
    case 'freeze':
      return next('unfreeze', { reason });
    case 'unfreeze':
      return { ...misuseOfKey(), kind: pick(['freeze', 'unfreeze'] as const) };
    case 'charge':
      return chance(50) ? echoOf(done, { key: id }) : undefined;
    case 'hold':
      return next('capture', { amount: randomInt(amount + 1), hold: { id: doneId, amount } });
    case 'deduct':
      return chance(35) ? next('refund', { deductId: doneId }) : undefined;
    case 'add': {
      if (keyed && chance(50)) return misuseOfKey();
      const ifShort = chance(25) ? 'partial' : undefined;
      const reversed = { id: doneId, isTransfer: false };
      return chance(70) ? next('reverse', { ifShort, reversed }) : undefined;
    }
    case 'refund':
    case 'reverse':
      // Nothing is left for a second one.
      return topic === 'paid credit' && !done.ifShort ? echoOf(done) : undefined;
    default:
      return undefined;
  }
}
