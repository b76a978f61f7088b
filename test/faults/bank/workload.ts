import { randomInt } from 'node:crypto';
import { times } from '../../support/outcomes';
import { chance, echoOf, newId, pick } from './chance';
import {
  DAY_MS,
  ESTIMATE,
  MARKS,
  MAX_RENEWAL_DELAY_MS,
  type Operation,
  OVERDRAFT,
  type Role,
  ROLES,
  staysPending,
} from './operations';
import {
  crowdedTeam,
  followUpInTopic,
  openingOfTopics,
  randomInTopic,
  TOPIC_SHARES,
} from './topics';

/** The first accounts of each kind have too many open grants for their row, and so a checkpoint. */
const CROWDED_ACCOUNTS = 3;
const GRANTS_AT_FIRST = 40;

/** How often a client starts with each. The other kinds follow from these. */
const SHARES = {
  add: 8,
  deduct: 9,
  transfer: 12,
  hold: 5,
  batch: 6,
  transaction: 2,
  allowance: 2,
  post: 4,
  sale: 2,
  payout: 3,
  cashOut: 2,
  controls: 1,
  watch: 1,
  subscribe: 1,
  metered: 1,
  import: 1,
  erase: 1,
};

type Start = Operation['kind'] | keyof typeof TOPIC_SHARES;

const STARTS = Object.entries({ ...SHARES, ...TOPIC_SHARES }).flatMap(([start, share]) =>
  times(share, () => start as Start),
);
const isTopic = (start: Start): start is keyof typeof TOPIC_SHARES => start in TOPIC_SHARES;

const anyIfShort = () => pick([undefined, undefined, undefined, 'partial', 'debt'] as const);

export function randomOperation(
  { outbox, accounts, accountCount, sellers }: Role,
  branch: number,
  start = pick(STARTS),
): Operation {
  const kind = isTopic(start) ? 'deduct' : start;
  const account = (index: number) => `${branch}.${accounts}-${index}`;
  const index = randomInt(chance(3) ? CROWDED_ACCOUNTS : accountCount);
  const isCrowded = index < CROWDED_ACCOUNTS;
  // The shared accounts stay near their floor, and the others are seldom refused.
  const most = kind === 'add' && (isCrowded || accounts !== 'shared') ? 200 : 30;
  const operation: Operation = {
    id: newId(isCrowded ? MARKS.crowded : ''),
    kind,
    keyed: chance(50),
    outbox,
    owner: account(index),
    other: account(randomInt(accountCount)),
    amount: randomInt(1, most + 1),
  };
  if (isTopic(start)) return randomInTopic(start, { ...operation, id: newId() }, accounts);
  const ofSeller = () => ({ ...operation, id: newId(), owner: account(randomInt(sellers)) });
  const ofNewOwner = (id = newId()) => ({ ...operation, id, owner: `${branch}.new-${id}` });
  switch (kind) {
    case 'add':
      return { ...operation, priority: isCrowded ? randomInt(1, 10) : undefined };
    case 'deduct':
      return { ...operation, ifShort: anyIfShort() };
    case 'transaction':
      return {
        ...operation,
        id: newId(MARKS.joined),
        kind: chance(25) ? 'rollback' : kind,
        keyed: false,
      };
    case 'post':
      return { ...operation, other: account(randomInt(sellers)) };
    case 'sale':
      return ofSeller();
    case 'payout':
    case 'cashOut':
      return { ...ofSeller(), minimum: pick([0, 0, 25, -10]) };
    case 'controls':
      // With a key it leaves an entry even if nothing changes.
      return {
        ...operation,
        keyed: true,
        controls: { frozen: true, overdraftLimit: randomInt(2 * OVERDRAFT) },
      };
    case 'allowance':
      // So soon that the deduct which follows it races the renewal, and so does every settleDue().
      return { ...ofNewOwner(), renewsAtMs: Date.now() + randomInt(MAX_RENEWAL_DELAY_MS) };
    case 'watch':
    case 'subscribe':
      return ofNewOwner();
    case 'metered':
      return { ...ofNewOwner(), keyed: false, amount: pick([ESTIMATE - 3, ESTIMATE + OVERDRAFT]) };
    case 'close':
      return { ...ofNewOwner(newId(MARKS.close)), keyed: true, beforeMs: Date.now() - DAY_MS };
    case 'import':
      return { ...ofNewOwner(), keyed: true, rows: 4 };
    case 'erase':
      return { ...ofNewOwner(), kind: 'add', keyed: true, past: [] };
    default:
      return operation;
  }
}

const prefixesIn = (branch: number) => [...new Set(ROLES.map((it) => `${branch}.${it.accounts}`))];

const crowdedByGrants = (branch: number) =>
  prefixesIn(branch).flatMap((prefix) => times(CROWDED_ACCOUNTS, (index) => `${prefix}-${index}`));

export const crowdedOwners = (branch: number) => [
  ...crowdedByGrants(branch),
  ...prefixesIn(branch).map(crowdedTeam),
];

/** They are spent after the grants that the workers add. */
const firstGrants = (branch: number) =>
  crowdedByGrants(branch).flatMap((owner) =>
    times(GRANTS_AT_FIRST, (): Operation => {
      const grant = { owner, other: owner, amount: 1000, priority: 10 };
      return { id: newId(), kind: 'add', keyed: false, outbox: false, ...grant };
    }),
  );

/** What a new branch gets before the workers come. Each stage needs the one before it. */
export function openingOf(branch: number) {
  const topics = prefixesIn(branch).map(openingOfTopics);
  return [
    [...firstGrants(branch), ...topics.flatMap(({ setUp }) => setUp)],
    topics.flatMap(({ firstSpending }) => firstSpending),
  ];
}

/** What another caller does at the same time, in another process if the accounts are shared. */
export function rivalOf(operation: Operation): Operation | undefined {
  const { id, kind, isEcho, saved } = operation;
  if (isEcho) return undefined;
  if (kind === 'charge' && chance(80)) return echoOf(operation, { key: id, fails: false });
  if (kind === 'delivery' && chance(15)) return echoOf(operation, { kind: 'drop' });
  if (kind !== 'drop' || chance(50)) return undefined;
  return echoOf(operation, { kind: staysPending(saved!) && chance(50) ? 'delivery' : 'drop' });
}

const TOWARDS_ERASURE: Operation['kind'][] = ['transfer', 'batch', 'erase'];

/** What a client does next, once it knows the id of what it did. */
export function followUpOf(done: Operation, doneId: string): Operation | undefined {
  const { kind, keyed, outbox, owner, other, amount, past, topic } = done;
  if (done.isEcho) return undefined;
  const next = (kind: Operation['kind'], more?: Partial<Operation>): Operation => {
    return { id: newId(), kind, keyed, outbox, owner, other, amount, topic, ...more };
  };
  if (past) {
    const step = TOWARDS_ERASURE[past.length];
    return (
      step && next(step, { past: [...past, { operation: { ...done, past: undefined }, doneId }] })
    );
  }
  const ofBatch = { batchId: doneId, saved: done, topic: undefined };
  if (staysPending(done) && chance(60)) return next('delivery', ofBatch);
  if (staysPending(done) || kind === 'batch')
    return chance(kind === 'batch' ? 8 : 30) ? next('drop', ofBatch) : undefined;
  if (topic) return followUpInTopic(done, doneId, next);
  switch (kind) {
    case 'hold': {
      const ifShort = anyIfShort();
      const taken = ifShort ? amount + randomInt(1, 30) : chance(30) ? 0 : randomInt(1, amount + 1);
      return next('capture', { amount: taken, ifShort, hold: { id: doneId, amount } });
    }
    case 'allowance':
      return next('deduct');
    case 'watch':
      return next('deduct', { alarms: true });
    case 'subscribe':
      return next('upgrade');
    case 'upgrade':
      return next('cancel');
    case 'controls':
      return done.controls?.frozen ? next('controls', { controls: { frozen: false } }) : undefined;
    case 'deduct': {
      // What comes back to an allowance after its renewal may expire.
      const mayRefund = done.ifShort !== 'partial' && !owner.includes('.new-');
      return mayRefund && chance(15) ? next('refund', { deductId: doneId }) : undefined;
    }
    case 'add': {
      // Closing a grant that is partly spent would make expiries, which the audit cannot foresee.
      const ifShort = done.priority ? undefined : anyIfShort();
      return chance(30)
        ? next('reverse', { ifShort, reversed: { id: doneId, isTransfer: false } })
        : undefined;
    }
    case 'transfer': {
      const back = { owner: other, other: owner, reversed: { id: doneId, isTransfer: true } };
      return owner !== other && chance(15) ? next('reverse', back) : undefined;
    }
    default:
      return undefined;
  }
}
