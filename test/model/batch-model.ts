// The rules of balance items, over a plain list of batches.
import { type BatchRequest, type Item, OWNERS } from './steps';
import { NEVER } from './coins';
import { refuseIf } from './refusal';
import { sharedDate } from './wallet-model';

type Dates = Record<number, number>;

export interface Batch {
  id: string;
  owner: number;
  reference?: number;
  currency: string;
  /** `value` is in the batch's currency, and negative for a debit. */
  lines: { kind: Item['kind']; value: number; counterOwner?: number }[];
  /** The date of its entries in the account of each party. */
  savedAt: Dates;
  droppedAt?: Dates;
}

export const sum = (numbers: number[]) => numbers.reduce((total, n) => total + n, 0);
export const payee = (owner: number, { to }: { to: number }) => (owner + to) % OWNERS;

const partiesOf = ({ owner, lines }: Pick<Batch, 'owner' | 'lines'>) => [
  owner,
  ...lines.flatMap((line) => line.counterOwner ?? []),
];

function timeFor(batches: Batch[], parties: number[], clock: number): Dates {
  const lastTimeOf = (party: number) =>
    Math.max(...batches.map((batch) => (batch.droppedAt ?? batch.savedAt)[party] ?? -NEVER));
  const date = sharedDate(clock, parties.map(lastTimeOf));
  return Object.fromEntries(parties.map((party) => [party, Math.max(date, lastTimeOf(party))]));
}

export const liveBatches = (batches: Batch[], owner: number, reference?: number) =>
  batches.filter(
    (batch) =>
      reference !== undefined &&
      batch.owner === owner &&
      batch.reference === reference &&
      batch.droppedAt === undefined,
  );

export function applyBatch(batches: Batch[], request: BatchRequest, clock: number, id: string) {
  const { owner, reference, currency, items } = request;
  const siblings = liveBatches(batches, owner, reference);
  const saved = siblings.flatMap((batch) => batch.lines);
  const totalOf = (kind: 'payment' | 'refund') =>
    sum(saved.map((line) => (line.kind === kind ? Math.abs(line.value) : 0))) +
    sum(items.map((item) => (item.kind === kind ? item.amount : 0)));
  const isNew = (kind: Item['kind']) => items.some((item) => item.kind === kind);
  const paid = totalOf('payment');

  refuseIf({
    CurrencyMismatch: siblings.some((batch) => batch.currency !== currency),
    MissingReference: isNew('fee') && reference === undefined,
    DuplicateBalanceItem: [...saved, ...items].filter(({ kind }) => kind === 'fee').length > 1,
    BalanceItemNotFound: isNew('fee') && paid === 0,
    MissingRequiredBalanceItem: isNew('refund') && paid === 0,
    BalanceItemLimit: isNew('refund') && totalOf('refund') > paid,
  });

  const lines = items.map((item): Batch['lines'][number] => {
    const { kind } = item;
    if (kind === 'fee') return { kind, value: -Math.ceil(paid / 10) };
    if (kind === 'euros') return { kind, value: Math.ceil((item.amount * 3) / 2) };
    if (kind === 'payout') return { kind, value: -item.amount, counterOwner: payee(owner, item) };
    return { kind, value: kind === 'payment' ? item.amount : -item.amount };
  });
  const savedAt = timeFor(batches, partiesOf({ owner, lines }), clock);
  batches.push({ id, owner, reference, currency, lines, savedAt });
}

export function applyDrop(batches: Batch[], id: string, clock: number) {
  const batch = batches.find((one) => one.id === id && one.droppedAt === undefined);
  if (batch) batch.droppedAt = timeFor(batches, partiesOf(batch), clock);
  return batch?.lines.length ?? 0;
}

export function totalAt(batches: Batch[], owner: number, currency: string, at: number) {
  const standing = batches.filter(
    (batch) =>
      batch.currency === currency &&
      batch.savedAt[owner]! <= at &&
      at < (batch.droppedAt?.[owner] ?? at + 1),
  );
  return sum(
    standing.flatMap((batch) =>
      batch.lines.map(({ value, counterOwner }) =>
        batch.owner === owner ? value : counterOwner === owner ? -value : 0,
      ),
    ),
  );
}
