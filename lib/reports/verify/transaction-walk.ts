import { setTimeout as sleep } from 'node:timers/promises';
import type { Fault } from '../../errors/problem-code';
import { keyOf } from '../../journal/model/ids';
import type { DbWork } from '../../journal/ports/journal-store';
import type { ReportReader, Side } from '../../journal/ports/report-reader';
import type { Ref } from '../../owners/ref';
import type { Reports } from '../reports';
import type { Findings } from './account-replay';
import { ENTRIES_PER_PAGE } from './chain-walk';

/** The sides that are left when each has been given one opposite with the same key. */
function unpaired(sides: readonly Side[], pairKey: (side: Side) => unknown[]): Side[] {
  const waiting = new Map<string, Side[]>();
  for (const side of sides) {
    const key = [side.wallet, side.currency, side.decimals, side.amount, ...pairKey(side)].join(
      '\0',
    );
    const others = waiting.get(key);
    if (!others) waiting.set(key, [side]);
    else if (others[0]?.direction === side.direction) others.push(side);
    else if (others.pop() && others.length === 0) waiting.delete(key);
  }
  return [...waiting.values()].flat();
}

/** Of whole transactions: entries that name an owner who does not have their opposite. */
function withoutOtherSide(sides: readonly Side[]): Side[] {
  const betweenOwners = sides.filter((side) => side.counterType !== null);
  return unpaired(betweenOwners, (side) => {
    const parties = [side.ownerKey, keyOf(side.counterType ?? '', side.counterId)];
    const isDebit = side.direction === 'debit';
    // An item's opposite is a counter entry; that of any other kind is of the same kind.
    const kind = isDebit ? side.kind : (OTHER_KIND.get(side.kind) ?? side.kind);
    return [side.transactionId, side.sharedAtMs, kind, ...(isDebit ? parties : parties.reverse())];
  });
}

const OTHER_KIND = new Map([
  ['item', 'counter'],
  ['counter', 'item'],
]);

/** Of dropped batches and their drops: entries that are not cancelled exactly once. */
function notCancelled(sides: readonly Side[]): Side[] {
  return unpaired(sides, (side) => {
    const isDrop = side.kind === 'drop';
    const batchId = isDrop ? side.targetId : side.transactionId;
    // Keeps two opposite items of one batch from passing for an item and its drop.
    const wasDebit = (side.direction === 'debit') !== isDrop;
    return [batchId, side.ownerKey, side.counterType, side.counterId, wasDebit];
  });
}

/** Citus shows a commit on one shard a moment before another, so a lone side gets a second look. */
const SECOND_LOOK_MS = 100;

type Suspect = readonly [Side, Fault];

function faultOfPair({ counterType, counterId, transactionId }: Side): Fault {
  return [
    'other-side',
    `${counterType}:${counterId} has no opposite entry in transaction ${transactionId}`,
  ];
}

function faultOfDrop({ kind, targetId }: Side): Fault {
  return kind === 'drop'
    ? ['drop', `it cancels nothing that stood in batch ${targetId}`]
    : ['drop', 'its batch was dropped, but no entry cancels it'];
}

function* suspectsBetween(
  reader: ReportReader,
  afterId: string | undefined,
  upToId: string,
): DbWork<Suspect[]> {
  const sides = yield* reader.sidesBetween(afterId, upToId);
  const dropped = sides.flatMap(({ kind, targetId }) => (kind === 'drop' ? (targetId ?? []) : []));
  const cancelled = yield* reader.sidesOfDropped([...new Set(dropped)]);
  return [
    ...withoutOtherSide(sides).map((side): Suspect => [side, faultOfPair(side)]),
    ...notCancelled(cancelled).map((side): Suspect => [side, faultOfDrop(side)]),
  ];
}

async function confirmed(look: () => Promise<Suspect[]>): Promise<Suspect[]> {
  const first = new Set((await look()).map(([side]) => side.id));
  if (first.size === 0) return [];
  await sleep(SECOND_LOOK_MS);
  return (await look()).filter(([side]) => first.has(side.id));
}

async function report(reports: Reports, suspects: Suspect[], findings: Findings): Promise<void> {
  for (let start = 0; start < suspects.length; start += ENTRIES_PER_PAGE) {
    const some = suspects.slice(start, start + ENTRIES_PER_PAGE);
    const owners = new Map<string, Ref>();
    const ownerKeys = some.map(([side]) => side.ownerKey);
    for await (const { accounts } of reports.accountPages({ ownerKeys })) {
      for (const { account } of accounts) if (account) owners.set(account.ownerKey, account.owner);
    }
    for (const [side, fault] of some) findings.add(side, owners.get(side.ownerKey) ?? null, fault);
  }
}

/**
 * Checks what spans accounts, and yields after each page. It goes in the order of transactions, so
 * that each is read once and whole, however many accounts it touches.
 */
export async function* walkTransactions(
  reports: Reports,
  findings: Findings,
): AsyncGenerator<void> {
  const lastId = await reports.read((it) => it.lastTransactionId());
  if (lastId === undefined) return;
  let afterId: string | undefined;
  while (afterId !== lastId) {
    const start = afterId;
    const next = await reports.read((it) => it.transactionIdAfter(start, ENTRIES_PER_PAGE));
    const upToId = next !== undefined && next < lastId ? next : lastId;
    const look = (): Promise<Suspect[]> => reports.read((it) => suspectsBetween(it, start, upToId));
    await report(reports, await confirmed(look), findings);
    afterId = upToId;
    yield;
  }
}
