import {
  BalanceItemLimitException,
  CurrencyMismatchException,
  DuplicateBalanceItemException,
  HoldSettledException,
  IdempotencyConflictException,
  InsufficientCreditsException,
  RefundExceededException,
  TransactionConflictException,
} from 'nestjs-cashflow';
import { describeServers } from '../support/describe-servers';
import type { TestLedger } from '../support/ledger';
import { outcomeOf } from '../support/outcomes';
import { EvidenceFee, Line, Payment, Refund } from '../support/payment-items';
import { newSale } from '../support/sale';
import { countRows, useLedger } from '../support/suite-ledger';

type Services = Pick<TestLedger, 'credits' | 'balances'>;
type Request = (services: Services, at: Awaited<ReturnType<typeof prepare>>) => Promise<unknown>;

async function prepare({ credits, balances }: Services) {
  const [sale, emptySale] = [newSale(balances), newSale(balances)];
  const owner = sale.shop;
  await credits.add(owner, 150);
  const [hold, spent] = [await credits.hold(owner, 10), await credits.deduct(owner, 40)];
  const paid = await sale.save(new Payment(100));
  return { sale, emptySale, owner, hold, spent, paid };
}

const keyedAdd =
  (amount: number): Request =>
  (s, { owner }) =>
    s.credits.add(owner, amount, { idempotencyKey: 'key' });
const firstBatch =
  (currency: string): Request =>
  (s, { emptySale }) =>
    emptySale.bare(s.balances).currency(currency).insert(new Line(1)).save();

/** A request that commits after the snapshot is taken, and how the second request must end. */
const races: [name: string, outcome: string, first: Request, second?: Request][] = [
  ['funds', InsufficientCreditsException.name, (s, { owner }) => s.credits.deduct(owner, 80)],
  ['a repeated key', 'ok', keyedAdd(1)],
  ['a reused key', IdempotencyConflictException.name, keyedAdd(1), keyedAdd(2)],
  ['a hold', HoldSettledException.name, (s, { owner, hold }) => s.credits.capture(owner, hold.id)],
  ['a refund', RefundExceededException.name, (s, at) => s.credits.refund(at.owner, at.spent.id)],
  [
    'a unique item',
    DuplicateBalanceItemException.name,
    (s, { sale }) => sale.open(s.balances).insert(new EvidenceFee()).save(),
  ],
  [
    'a limited item',
    BalanceItemLimitException.name,
    (s, { sale }) => sale.open(s.balances).insert(new Refund(80)).save(),
  ],
  [
    'a repeated batch',
    'ok',
    (s, { sale }) => sale.open(s.balances).idempotencyKey('key').insert(new Line(1)).save(),
  ],
  ['a first currency', CurrencyMismatchException.name, firstBatch('USD'), firstBatch('EUR')],
  ['a drop', 'ok', (s, { paid }) => s.balances.dropBatch(paid.batchId())],
];

// SQLite has one connection, so nothing can commit while a transaction is open.
describeServers('a REPEATABLE READ snapshot', (engine) => {
  const t = useLedger(engine);

  it.each(
    races.map(([name, outcome, first, second = first]) => [name, outcome, first, second] as const),
  )('hides no newer write from the check of %s', async (_, outcome, first, second) => {
    const at = await prepare(t);
    let entries = 0;
    const ended = await outcomeOf(
      t.dataSource.transaction('REPEATABLE READ', async (manager) => {
        const inside = { credits: t.credits.using(manager), balances: t.balances.using(manager) };
        // On Citus each worker takes its own snapshot.
        for (const owner of [at.owner, at.emptySale.shop]) await inside.credits.balance(owner);
        await first(t, at);
        entries = await countRows(t);
        await second(inside, at);
      }),
    );
    // PostgreSQL will not lock a row that changed after the snapshot.
    expect(ended).toBe(engine.dialect === 'mysql' ? outcome : TransactionConflictException.name);
    expect(await countRows(t)).toBe(entries);
  });

  if (engine.dialect !== 'mysql') return;

  it.each([0, 1])(
    'does not hide a newer post from its other order, after %i writes',
    async (writes) => {
      const owners = [(await prepare(t)).owner, (await prepare(t)).owner];
      const post = (ledger: Pick<typeof t.ledger, 'post'>, order: typeof owners) =>
        ledger.post(({ credits }) => order.map((it) => credits.add(it, 1)), {
          idempotencyKey: 'key',
        });
      await t.dataSource.transaction('REPEATABLE READ', async (manager) => {
        const credits = t.credits.using(manager);
        await credits.balances(owners);
        await post(t.ledger, owners);
        for (const owner of writes ? owners : []) await credits.add(owner, 1);
        await expect(post(t.ledger.using(manager), owners.toReversed())).rejects.toThrow(
          IdempotencyConflictException,
        );
      });
    },
  );

  it('does not hide a newer hold, deduction or batch from what settles it', async () => {
    await t.dataSource.transaction(async (manager) => {
      const [credits, balances] = [t.credits.using(manager), t.balances.using(manager)];
      await credits.balance(newSale(balances).shop);
      const { owner, hold, spent, sale, paid } = await prepare(t);
      await credits.release(owner, hold.id);
      expect(await credits.refund(owner, spent.id)).toMatchObject({ runningBalance: 150 });
      await sale.open(balances).insert(new Refund(1)).save();
      expect(await balances.dropBatch(paid.batchId())).toBe(1);
    });
  });
});
