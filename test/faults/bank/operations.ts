import type { IfShort } from 'nestjs-cashflow';

/** Amounts are whole credits, and the wallet may go this far below zero. */
export const OVERDRAFT = 20;

export const DAY_MS = 86_400_000;

export const MAX_RENEWAL_DELAY_MS = 1000;

/** So short that a charge which a fault has cut off can run again during the round. */
export const CHARGE_HOLD_MS = 5000;

/** What each paid credit costs. Buyers have no other credit, so their balance tells what is deferred. */
export const CENTS_A_CREDIT = 7;

export interface Role {
  name: string;
  outbox: boolean;
  /** The accounts that it uses are `<branch>.<accounts>-0` and so on. */
  accounts: string;
  accountCount: number;
  /** So few of them sell, that their payouts race each other and the deliveries. */
  sellers: number;
  /** How many operations it has under way at once. */
  clients: number;
}

export const ROLES: Role[] = [
  {
    name: 'outbox-1',
    outbox: true,
    accounts: 'shared',
    accountCount: 1000,
    sellers: 10,
    clients: 64,
  },
  {
    name: 'outbox-2',
    outbox: true,
    accounts: 'shared',
    accountCount: 1000,
    sellers: 10,
    clients: 64,
  },
  {
    name: 'direct',
    outbox: false,
    accounts: 'shared',
    accountCount: 1000,
    sellers: 10,
    clients: 64,
  },
  // Nobody else moves their accounts, so their guesses hold and they seldom take a lock.
  { name: 'alone', outbox: false, accounts: 'own', accountCount: 20, sellers: 10, clients: 8 },
  {
    name: 'alone-outbox',
    outbox: true,
    accounts: 'apart',
    accountCount: 20,
    sellers: 10,
    clients: 8,
  },
];

/**
 * For a long round. More clients on the shared accounts would only wait for each other, but those
 * of a worker that is alone fill its commits.
 */
export const BUSY_ROLES = ROLES.map((role): Role =>
  role.accounts === 'shared'
    ? { ...role, sellers: 50 }
    : { ...role, accountCount: 1000, sellers: 50, clients: 256 },
);

/** The second wallet, which only posts add to. */
export const POINTS = 'points';

/** An operation's id starts with one of these if it applies, so that a trap can pick its write. */
export const MARKS = { joined: 'tx-', crowded: 'gr-', close: 'cp-' };
/** Follows the id in the description of an import's last row. */
export const LAST_ROW = 'last-row';

/**
 * The workload moves on to a new branch of the bank now and then, and no operation has owners in
 * two. So the audit needs only one branch in memory, however long the round is.
 */
export const branchOf = (owner: string) => Number.parseInt(owner);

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
    | 'cashOut'
    | 'refund'
    | 'controls'
    | 'watch'
    | 'subscribe'
    | 'upgrade'
    | 'cancel'
    | 'metered'
    | 'import'
    | 'erase'
    | 'limit'
    | 'freeze'
    | 'unfreeze'
    | 'charge'
    | 'close'
    | 'drop';
  /** Its owner is a team, a buyer or one who is often frozen, or it is a batch for an earlier date. */
  topic?: 'under limits' | 'paid credit' | 'near freezes' | 'backdated';
  /** It has an idempotency key, or like an import or an erasure needs none to be repeated. */
  keyed: boolean;
  /** The key, if that is the id of another operation. */
  key?: string;
  /** It races or repeats another operation, or is meant to be refused. Nothing follows it. */
  isEcho?: boolean;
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
  /** For a delivery or a drop. */
  batchId?: string;
  /** The operation that saved that batch. */
  saved?: Operation;
  /** Who spends. On a limit it is 'each', or left out for the whole wallet. */
  actor?: string;
  /** For a limit: where one of its daily windows ends. */
  resetsAtMs?: number;
  /** For a freeze or its lifting. */
  reason?: string;
  /** For a charge whose work throws. */
  fails?: boolean;
  effective?: { atMs: number; ifClosed: 'throw' | 'defer' };
  /** For a close. */
  beforeMs?: number;
  /** For a deduct, a capture or a reversal. */
  ifShort?: IfShort;
  /** For a refund. */
  deductId?: string;
  controls?: { frozen: boolean; overdraftLimit?: number };
  /** For a deduct that takes a wallet below the `lowBalance` that a watch gave it. */
  alarms?: boolean;
  /** How many an import has. */
  rows?: number;
  /** For an owner who ends with an erasure: what it has done so far, and the id that each returned. */
  past?: { operation: Operation; doneId: string }[];
}

export const keyOf = ({ id, key }: Operation) => key ?? id;

/** Whether this entry of it pays for work that is done, which neither a freeze nor the floor stops. */
export const paysForWork = ({ kind }: Operation, entryKind: string) =>
  (kind === 'metered' || kind === 'charge') && entryKind === 'deduct';

/** Its batch waits for a delivery, since its `availableAt` is far off. */
export const staysPending = ({ kind }: Operation) => kind === 'sale' || kind === 'post';

/** What a metered call holds. It always uses another amount. */
export const ESTIMATE = 10;

/** Its last rows are stored by a later commit than its first. */
export const LARGE_IMPORT = 600;

/** No two of an import's rows have the same amount. The second is a balance item. */
export const importedAmounts = ({ amount, rows = 0 }: Operation) =>
  Array.from({ length: rows }, (_, n) => (n % 3 === 2 ? -n : amount + n));
export const isImportedItem = (index: number) => index === 1;
