import { createMetadataIndex, type EntryQuery, ref } from 'nestjs-cashflow';
import type { Engine } from '../../support/engines';
import type { TestLedger } from '../../support/ledger';
import { times } from '../../support/outcomes';
import { Line } from '../../support/payment-items';
import { after, day } from '../../support/suite-ledger';
import { analyze, freezeStatistics } from './analyze';
import { withRunner } from './migrate';

/** The size of each heap of rows that a page must not read. */
export const MANY = 1200;
const FEW = 40;

export const [large, small, seller] = [
  ref('user', 'large'),
  ref('user', 'small'),
  ref('seller', 1),
];
const order = ref('order', 'large');

/**
 * Writes a few entries, and then heaps of them: of one owner at one instant, of one owner over
 * time, and of many owners at one instant, whose credit expires on day 1.
 * @param isStale Gathers statistics after the first few. Otherwise there are none.
 */
export async function crowd(engine: Engine, t: TestLedger, isStale: boolean) {
  const sell = (to: typeof order, count: number, currency = 'USD', owner = seller) =>
    t.balances
      .for(owner)
      .reference(to)
      .currency(currency)
      .insert(...times(count, () => new Line(1)))
      .save();

  await withRunner(t, (runner) => createMetadataIndex(runner, 'indexed'));
  await freezeStatistics(engine, t);
  const add = (owner: typeof large, value: string, expiresAt?: Date) =>
    t.credits.add(owner, 1, { metadata: { indexed: value, plain: value }, expiresAt });

  t.clock.set(day(-9));
  await Promise.all(times(FEW, (id) => t.credits.wallet('points').add(ref('player', id), 1)));
  if (isStale) await analyze(engine, t, undefined, true);
  await Promise.all(times(FEW, () => add(small, 'rare')));
  await sell(ref('order', 'small'), FEW, 'EUR');
  await sell(ref('order', 'other'), FEW, 'USD', small);

  t.clock.set(day(-8));
  await Promise.all(times(MANY, () => add(large, 'common')));
  await sell(ref('order', 'at once'), MANY);
  for (let step = 0; step < 20; step++) {
    t.clock.set(after(day(-7), step));
    await Promise.all(times(MANY / 20, () => add(large, 'common')));
    await sell(order, MANY / 20);
  }
  t.clock.set(day(-6));
  await Promise.all(times(MANY, (id) => add(ref('user', id), 'common', day(1))));
}

export function queriesOf(t: TestLedger, batchId: () => string) {
  const all = () => t.credits.queryAll();
  const between = <T>(query: EntryQuery<T>, from: Date, to: Date) =>
    query.where('createdAt' as never, '>=', from).where('createdAt' as never, '<=', to);

  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- credits or balance items
  const queries: [string, () => EntryQuery<any>][] = [
    ['a large owner', () => t.credits.query(large)],
    ['a small owner', () => t.credits.query(small)],
    ["an owner's period", () => between(t.credits.query(large), day(-7), day(-6))],
    ["an owner's instant", () => t.credits.query(large).where('createdAt', day(-8))],
    ["an owner's kind", () => t.credits.query(large).where('kind', 'add')],
    ["an owner's indexed value", () => t.credits.query(large).whereMetadata('indexed', 'common')],
    ["an owner's other value", () => t.credits.query(large).whereMetadata('plain', 'common')],
    ['all owners', all],
    ['a small wallet', () => t.credits.wallet('points').queryAll()],
    ['a period', () => between(all(), day(-8), after(day(-7), 10))],
    ['an instant', () => all().where('createdAt', day(-6))],
    ['a kind', () => all().where('kind', 'add')],
    ['a rare indexed value', () => all().whereMetadata('indexed', 'rare')],
    ['a common indexed value', () => all().whereMetadata('indexed', 'common')],
    ['a common other value', () => all().whereMetadata('plain', 'common')],
    ["a large seller's items", () => t.balances.query(seller)],
    ["a small seller's items", () => t.balances.query(small)],
    ["a seller's common currency", () => t.balances.query(seller).where('balanceCurrency', 'USD')],
    ["a seller's rare currency", () => t.balances.query(seller).where('balanceCurrency', 'EUR')],
    [
      "a seller's small order",
      () => t.balances.query(seller).where('reference', ref('order', 'small')),
    ],
    ["a seller's batch", () => t.balances.query(seller).where('batchId', batchId())],
    ['a batch', () => t.balances.queryAll().where('batchId', batchId())],
    ["a seller's large order", () => t.balances.query(seller).where('reference', order)],
    [
      'one of two batches',
      () => t.balances.queryAll().where('batchId', batchId()).orWhere('id', batchId()),
    ],
    ['all items', () => t.balances.queryAll()],
    ['all items in a currency', () => t.balances.queryAll().where('balanceCurrency', 'USD')],
    ['a small order', () => t.balances.queryAll().where('reference', ref('order', 'small'))],
    ['a large order', () => t.balances.queryAll().where('reference', order)],
  ];

  return queries;
}
