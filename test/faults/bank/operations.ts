import { randomInt, randomUUID } from 'node:crypto';
import { times } from '../../support/outcomes';

/** Amounts are whole credits, and the wallet may go this far below zero. */
export const OVERDRAFT = 20;

export const MAX_RENEWAL_DELAY_MS = 1000;

export interface Role {
  name: string;
  outbox: boolean;
  /** The accounts that it uses are `<accounts>-0` and so on. */
  accounts: string;
  accountCount: number;
  /** How many operations it has under way at once. */
  clients: number;
}

export const ROLES: Role[] = [
  { name: 'outbox-1', outbox: true, accounts: 'shared', accountCount: 1000, clients: 64 },
  { name: 'outbox-2', outbox: true, accounts: 'shared', accountCount: 1000, clients: 64 },
  { name: 'direct', outbox: false, accounts: 'shared', accountCount: 1000, clients: 64 },
  // Nobody else moves their accounts, so their guesses hold and they seldom take a lock.
  { name: 'alone', outbox: false, accounts: 'own', accountCount: 20, clients: 8 },
  { name: 'alone-outbox', outbox: true, accounts: 'apart', accountCount: 20, clients: 8 },
];

/** The second wallet, which only posts add to. */
export const POINTS = 'points';

/** So few of each kind of account sell, that their payouts race each other and the deliveries. */
const SELLERS = 10;

/** The first accounts of each kind have too many open grants for their row, and so a checkpoint. */
const CROWDED_ACCOUNTS = 3;
const GRANTS_AT_FIRST = 40;

/** An operation's id starts with one of these if it applies, so that a trap can pick its write. */
export const MARKS = { joined: 'tx-', crowded: 'gr-' };
const newId = (mark = '') => mark + randomUUID().slice(mark.length);

/** Plain data, so that it can be logged, and repeated by the next process. */
export interface Operation {
  /** Goes into the description or metadata of its entries. */
  id: string;
  kind:
    | 'add'
    | 'deduct'
    | 'transfer'
    | 'hold'
    | 'capture'
    | 'batch'
    | 'transaction'
    | 'rollback'
    | 'allowance'
    | 'reverse'
    | 'post'
    | 'sale'
    | 'delivery'
    | 'payout'
    | 'cashOut';
  keyed: boolean;
  outbox: boolean;
  owner: string;
  other: string;
  amount: number;
  /** Makes an add a grant. */
  priority?: number;
  /** For a capture, where an amount of zero is a release. */
  hold?: { id: string; amount: number };
  /** For a reversal: an add of `owner`, or a transfer to it from `other`. */
  reversed?: { id: string; isTransfer: boolean };
  /** When an allowance renews. It does so once in a round, and carries all that is left. */
  renewsAtMs?: number;
  /** For a payout, or a cashOut, which is a post that pays out as points. */
  minimum?: number;
  /** For a delivery: the pending batch of a sale or a post. */
  batchId?: string;
}

const KINDS = Object.entries({
  add: 8,
  deduct: 7,
  transfer: 12,
  hold: 5,
  batch: 6,
  transaction: 2,
  allowance: 2,
  post: 4,
  sale: 2,
  payout: 3,
  cashOut: 2,
}).flatMap(([kind, share]) => Array<Operation['kind']>(share).fill(kind as Operation['kind']));

export const chance = (percent: number) => randomInt(100) < percent;
export const pick = <T>(items: readonly T[]) => items[randomInt(items.length)]!;

export function randomOperation({ outbox, accounts, accountCount }: Role): Operation {
  const [owner, other] = [
    randomInt(chance(3) ? CROWDED_ACCOUNTS : accountCount),
    randomInt(accountCount),
  ];
  const isCrowded = owner < CROWDED_ACCOUNTS;
  const kind = pick(KINDS);
  // The shared accounts stay near their floor, and the others are seldom refused.
  const most = kind === 'add' && (isCrowded || accounts !== 'shared') ? 200 : 30;
  const operation: Operation = {
    id: newId(kind === 'transaction' ? MARKS.joined : isCrowded ? MARKS.crowded : ''),
    kind: kind === 'transaction' && chance(25) ? 'rollback' : kind,
    keyed: kind !== 'transaction' && chance(50),
    outbox,
    owner: `${accounts}-${owner}`,
    other: `${accounts}-${other}`,
    amount: randomInt(1, most + 1),
    priority: kind === 'add' && isCrowded ? randomInt(1, 10) : undefined,
  };
  const seller = `${accounts}-${randomInt(SELLERS)}`;
  if (kind === 'post') return { ...operation, other: seller };
  if (kind === 'sale') return { ...operation, id: newId(), owner: seller };
  if (kind === 'payout' || kind === 'cashOut') {
    return { ...operation, id: newId(), owner: seller, minimum: pick([0, 0, 25, -10]) };
  }
  if (kind !== 'allowance') return operation;
  // So soon that the deduct which follows it races the renewal, and so does every settleDue().
  return {
    ...operation,
    owner: `plan-${operation.id}`,
    renewsAtMs: Date.now() + randomInt(MAX_RENEWAL_DELAY_MS),
  };
}

export const crowdedOwners = () =>
  [...new Set(ROLES.map((role) => role.accounts))].flatMap((accounts) =>
    times(CROWDED_ACCOUNTS, (index) => `${accounts}-${index}`),
  );

/** They are spent after the grants that the workers add. */
export const firstGrants = () =>
  crowdedOwners().flatMap((owner) =>
    times(GRANTS_AT_FIRST, (): Operation => {
      const grant = { owner, other: owner, amount: 1000, priority: 10 };
      return { id: newId(), kind: 'add', keyed: false, outbox: false, ...grant };
    }),
  );

/** Its batch waits for a delivery, since its `availableAt` is far off. */
export const staysPending = ({ kind }: Operation) => kind === 'sale' || kind === 'post';

/** What a client does next, once it knows the id of what it did. */
export function followUpOf(done: Operation, doneId: string): Operation | undefined {
  const { kind, owner, other, amount } = done;
  const next = { ...done, id: randomUUID() };
  if (kind === 'hold') {
    const taken = chance(30) ? 0 : randomInt(1, amount + 1);
    return { ...next, kind: 'capture', amount: taken, hold: { id: doneId, amount } };
  }
  if (kind === 'allowance') return { ...next, kind: 'deduct' };
  if (staysPending(done)) {
    return chance(60) ? { ...next, kind: 'delivery', batchId: doneId } : undefined;
  }
  const isTransfer = kind === 'transfer' && owner !== other;
  if (!(isTransfer || kind === 'add') || !chance(15)) return undefined;
  const sides = isTransfer && { owner: other, other: owner };
  return { ...next, ...sides, kind: 'reverse', reversed: { id: doneId, isTransfer } };
}

/** The entries that an operation must leave, each as `owner[/wallet] kind signedAmount`. */
export function linesOf({ kind, owner, other, amount, hold, reversed }: Operation): string[] {
  const transfer = [`${owner} transfer ${-amount}`, `${other} transfer ${amount}`];
  switch (kind) {
    case 'add':
      return [`${owner} add ${amount}`];
    case 'deduct':
    case 'hold':
      return [`${owner} ${kind} ${-amount}`];
    case 'transfer':
      return transfer;
    case 'capture':
      return [
        `${owner} release ${hold?.amount}`,
        ...(amount ? [`${owner} deduct ${-amount}`] : []),
      ];
    case 'allowance':
      return [`${owner} allowance 0`, `${owner} add ${amount}`];
    case 'reverse':
      return [
        `${owner} reverse ${-amount}`,
        ...(reversed?.isTransfer ? [`${other} reverse ${amount}`] : []),
      ];
    case 'batch':
      return [`${owner} item ${amount}`, `${other} counter ${-amount}`, `${owner} item -1`];
    case 'post':
      return [
        `${other}/${POINTS} add ${amount}`,
        `${owner} item ${-amount}`,
        `${other} counter ${amount}`,
        `${owner} deduct ${-amount}`,
      ];
    case 'sale':
      return [`${owner} item ${amount}`, `${other} counter ${-amount}`];
    case 'delivery':
      return [...new Set([owner, other])].map((it) => `${it} available 0`);
    case 'payout':
      return [`${owner} item ${-amount}`];
    case 'cashOut':
      return [`${owner}/${POINTS} add ${amount}`, `${owner} item ${-amount}`];
    case 'transaction':
    case 'rollback':
      return [`${other} add 1`, ...transfer, 'order'];
  }
}
