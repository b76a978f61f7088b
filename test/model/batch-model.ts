// The rules of balance items, over a plain list of batches.
import { type BatchRequest, type Item, OWNERS } from './steps';
import { NEVER, sum } from './coins';
import { Refusal, refuseIf } from './refusal';
import { sharedDate } from './wallet-model';

type Dates = Record<number, number>;

export interface Batch {
  id: string;
  owner: number;
  reference?: number;
  currency: string;
  actor?: number;
  /** `value` is in the batch's currency, and negative for a debit. */
  lines: { kind: Item['kind']; value: number; counterOwner?: number }[];
  /** The date of its entries in the account of each party. */
  savedAt: Dates;
  droppedAt?: Dates;
  availableAt?: number;
  /** Only if it is backdated. */
  effectiveAt?: number;
  /** The parties for whom its wait is over, wherever the clock goes. */
  availableFor: number[];
  /** Each makeAvailable that left entries. */
  releases: { at: Dates; wasPending: boolean }[];
}

export const payee = (owner: number, { to }: { to: number }) => (owner + to) % OWNERS;

const partiesOf = ({ owner, lines }: Pick<Batch, 'owner' | 'lines'>) => [
  owner,
  ...lines.flatMap((line) => line.counterOwner ?? []),
];

const netFor = ({ owner, lines }: Batch, party: number) =>
  sum(
    lines.map(({ value, counterOwner }) =>
      owner === party ? value : counterOwner === party ? -value : 0,
    ),
  );

export function lastTimeOf(batches: Batch[], party: number) {
  const all = batches.flatMap((it) => [it.savedAt, it.droppedAt, ...it.releases.map((r) => r.at)]);
  return Math.max(-NEVER, ...all.map((dates) => dates?.[party] ?? -NEVER));
}

/** Dates a write to the parties' accounts. What is due there by the clock stays available. */
function writeTo(batches: Batch[], parties: number[], clock: number, postDate?: number): Dates {
  for (const batch of batches) {
    if ((batch.availableAt ?? NEVER) <= clock) batch.availableFor.push(...parties);
  }
  const lastTimes = parties.map((party) => lastTimeOf(batches, party));
  const date = postDate ?? sharedDate(clock, lastTimes);
  return Object.fromEntries(parties.map((party, n) => [party, Math.max(date, lastTimes[n]!)]));
}

/** An entry that moves nothing counts as a batch without lines. */
export function noteRecord(batches: Batch[], owner: number, date: number) {
  const savedAt = { [owner]: Math.max(date, lastTimeOf(batches, owner)) };
  batches.push({
    id: '',
    owner,
    currency: 'USD',
    lines: [],
    savedAt,
    availableFor: [],
    releases: [],
  });
}

const isPending = (batch: Batch, party: number, clock: number) =>
  clock < (batch.availableAt ?? clock) && !batch.droppedAt && !batch.availableFor.includes(party);

export function summaryOf(batches: Batch[], owner: number, currency: string, clock: number) {
  const live = batches.filter((batch) => batch.currency === currency && !batch.droppedAt);
  const netOf = (some: Batch[]) => sum(some.map((batch) => netFor(batch, owner)));
  const waiting = live.filter((batch) => isPending(batch, owner, clock));
  const groupOf = (batch: Batch) => batch.reference ?? batch;
  const peaks = [...new Set(waiting.map(groupOf))].map((group) => {
    const own = waiting.filter((batch) => groupOf(batch) === group);
    const from = ({ availableAt }: Batch) => own.filter((it) => it.availableAt! >= availableAt!);
    return Math.max(0, ...own.map(from).map(netOf));
  });
  const [total, pending] = [netOf(live), sum(peaks)];
  return { total, pending, available: total - pending };
}

export const liveBatches = (batches: Batch[], owner: number, reference?: number) =>
  batches.filter(
    (batch) =>
      reference !== undefined &&
      batch.owner === owner &&
      batch.reference === reference &&
      batch.droppedAt === undefined,
  );

export function applyBatch(
  { batches, freezes }: { batches: Batch[]; freezes: string[][] },
  request: BatchRequest,
  clock: number,
  id: string,
  postDate?: number,
) {
  const { owner, reference, currency, items, availableAt, actor, minimum = -Infinity } = request;
  const { effectiveAt = clock } = request;
  const siblings = liveBatches(batches, owner, reference);
  const saved = siblings.flatMap((batch) => batch.lines);
  const totalOf = (kind: 'payment' | 'refund') =>
    sum(saved.map((line) => (line.kind === kind ? Math.abs(line.value) : 0))) +
    sum(items.map((item) => (item.kind === kind ? item.amount : 0)));
  const isNew = (kind: Item['kind']) => items.some((item) => item.kind === kind);
  const paid = totalOf('payment');

  refuseIf({
    InvalidDate: effectiveAt > clock,
    CurrencyMismatch: siblings.some((batch) => batch.currency !== currency),
    MissingReference: isNew('fee') && reference === undefined,
    DuplicateBalanceItem: [...saved, ...items].filter(({ kind }) => kind === 'fee').length > 1,
    BalanceItemNotFound: isNew('fee') && paid === 0,
    MissingRequiredBalanceItem: isNew('refund') && paid === 0,
    BalanceItemLimit: isNew('refund') && totalOf('refund') > paid,
  });

  refuseIf({ WalletFrozen: minimum > -Infinity && freezes[owner]!.length > 0 });

  const lines = items.map((item): Batch['lines'][number] => {
    const { kind } = item;
    if (kind === 'fee') return { kind, value: -Math.ceil(paid / 10) };
    if (kind === 'euros') return { kind, value: Math.ceil((item.amount * 3) / 2) };
    if (kind === 'payout') return { kind, value: -item.amount, counterOwner: payee(owner, item) };
    return { kind, value: kind === 'payment' ? item.amount : -item.amount };
  });
  const available = () => summaryOf(batches, owner, currency, clock).available;
  const before = available();
  const batch: Batch = {
    ...{ id, owner, reference, currency, lines, availableAt, actor },
    ...{ savedAt: {}, availableFor: [], releases: [] },
  };
  if (effectiveAt < clock) batch.effectiveAt = effectiveAt;
  batches.push(batch);
  batch.savedAt = writeTo(batches, partiesOf(batch), clock, postDate);
  if (available() >= minimum) return;
  const [requested, left] = [before - available(), before - minimum].map((n) => Math.max(n, 0));
  throw new Refusal([`InsufficientFunds (${requested} of ${left})`]);
}

export function applyMakeAvailable(batches: Batch[], id: string, clock: number, isKeyed: boolean) {
  const batch = batches.find((one) => one.id === id);
  if (!batch) return false;
  const parties = partiesOf(batch);
  const wasPending = parties.some((party) => isPending(batch, party, clock));
  if (wasPending) batch.availableFor.push(...parties);
  // A key needs an entry to be kept on, even if nothing else changes.
  if (wasPending || isKeyed) {
    const date = sharedDate(
      clock,
      parties.map((party) => lastTimeOf(batches, party)),
    );
    const at = writeTo(batches, wasPending ? parties : [batch.owner], clock, date);
    batch.releases.push({ at, wasPending });
  }
  return wasPending;
}

export function applyDrop(batches: Batch[], id: string, clock: number) {
  const batch = batches.find((one) => one.id === id && one.droppedAt === undefined);
  if (batch) batch.droppedAt = writeTo(batches, partiesOf(batch), clock);
  return batch?.lines.length ?? 0;
}

export function totalAt(batches: Batch[], owner: number, currency: string, at: number) {
  const standing = batches.filter(
    (batch) =>
      batch.currency === currency &&
      (batch.effectiveAt ?? batch.savedAt[owner]!) <= at &&
      at < (batch.droppedAt?.[owner] ?? at + 1),
  );
  return sum(standing.map((batch) => netFor(batch, owner)));
}
