import { randomInt, randomUUID } from 'node:crypto';
import { times } from '../../support/outcomes';

/** Amounts are whole credits, and the wallet may go this far below zero. */
export const OVERDRAFT = 20;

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
  kind: 'add' | 'deduct' | 'transfer' | 'hold' | 'capture' | 'batch' | 'transaction' | 'rollback';
  keyed: boolean;
  outbox: boolean;
  owner: string;
  other: string;
  amount: number;
  /** Makes an add a grant. */
  priority?: number;
  /** For a capture, where an amount of zero is a release. */
  hold?: { id: string; amount: number };
}

const KINDS = Object.entries({
  add: 8,
  deduct: 7,
  transfer: 12,
  hold: 5,
  batch: 6,
  transaction: 2,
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
  return {
    id: newId(kind === 'transaction' ? MARKS.joined : isCrowded ? MARKS.crowded : ''),
    kind: kind === 'transaction' && chance(25) ? 'rollback' : kind,
    keyed: kind !== 'transaction' && chance(50),
    outbox,
    owner: `${accounts}-${owner}`,
    other: `${accounts}-${other}`,
    amount: randomInt(1, most + 1),
    priority: kind === 'add' && isCrowded ? randomInt(1, 10) : undefined,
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

export function captureOf(hold: Operation, holdId: string): Operation {
  return {
    ...hold,
    id: randomUUID(),
    kind: 'capture',
    amount: chance(30) ? 0 : randomInt(1, hold.amount + 1),
    hold: { id: holdId, amount: hold.amount },
  };
}

/** The entries that an operation must leave, each as `owner kind signedAmount`. */
export function linesOf({ kind, owner, other, amount, hold }: Operation): string[] {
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
    case 'batch':
      return [`${owner} item ${amount}`, `${other} counter ${-amount}`, `${owner} item -1`];
    case 'transaction':
    case 'rollback':
      return [`${other} add 1`, ...transfer, 'order'];
  }
}
