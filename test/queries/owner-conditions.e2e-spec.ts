import {
  BalanceTransaction,
  Credit,
  InvalidOwnerException,
  InvalidQueryException,
  ref,
} from 'nestjs-cashflow';
import {
  Brackets,
  Column,
  Entity,
  Equal,
  In,
  IsNull,
  JoinColumn,
  Like,
  ManyToOne,
  Not,
  PrimaryGeneratedColumn,
} from 'typeorm';
import { engines } from '../support/engines';
import { Member } from '../support/host-entities';
import { attempt, tally } from '../support/outcomes';
import { Line } from '../support/payment-items';
import { useLedger } from '../support/suite-ledger';

@Entity('receipts')
class Receipt {
  @PrimaryGeneratedColumn() id!: number;
  @Column('uuid') creditId!: string;
  @ManyToOne(() => Credit, { createForeignKeyConstraints: false })
  @JoinColumn({ name: 'creditId' })
  credit!: Credit;
}

const member = (id: number) => Object.assign(new Member(), { id });

describe.each(engines)("conditions on an entity's owners on $name", (engine) => {
  // TypeORM 0.3 ignores these without being told to.
  const invalidWhereValuesBehavior = { undefined: 'ignore', null: 'ignore' } as const;
  const t = useLedger(engine, {
    typeorm: { entities: [Member, Receipt, Credit], synchronize: true, invalidWhereValuesBehavior },
  });

  beforeAll(async () => {
    const owners = [member(1), member(2), ref('team', 2), ref('team', '2nd')];
    for (const [index, owner] of owners.entries()) {
      const { id } = await t.credits.add(owner, index + 1);
      await t.dataSource.manager.insert(Receipt, { creditId: id });
      const line = new Line(index + 1, { counterAccount: owner });
      await t.balances.for(ref('shop', 1)).reference(owner).currency('USD').insert(line).save();
    }
    await t.balances.for(ref('shop', 1)).currency('USD').insert(new Line(9)).save();
  });

  const sorted = (entries: { amount: number }[]) => entries.map((it) => it.amount).sort();

  /** Each way to put a condition, as a call that gives the amounts that it finds. */
  function waysToAsk(value: unknown) {
    const [credits, items, receipts] = [
      t.dataSource.getRepository(Credit),
      t.dataSource.getRepository(BalanceTransaction),
      t.dataSource.getRepository(Receipt),
    ];
    const [owner, ofShop] = [{ owner: value as never }, { owner: { type: 'shop' } }];
    const ofReceipts = (found: Receipt[]) => sorted(found.map(({ credit }) => credit));
    return [
      () => credits.findBy(owner).then(sorted),
      () => credits.find({ where: [owner, { amount: 0 }] }).then(sorted),
      () => credits.createQueryBuilder().where(owner).getMany().then(sorted),
      () =>
        credits
          .createQueryBuilder()
          .andWhere(new Brackets((it) => it.where([owner])))
          .getMany()
          .then(sorted),
      () =>
        receipts.find({ where: { credit: owner }, relations: { credit: true } }).then(ofReceipts),
      () =>
        receipts
          .createQueryBuilder('receipt')
          .innerJoinAndSelect('receipt.credit', 'credit')
          .where({ credit: owner })
          .getMany()
          .then(ofReceipts),
      () => items.findBy({ ...owner, direction: 'debit' }).then(sorted),
      () => items.findBy({ ...ofShop, reference: value as never }).then(sorted),
    ];
  }

  const asCounterAccount = (value: unknown) =>
    t.dataSource.manager
      .findBy(BalanceTransaction, { counterAccount: value as never })
      .then(sorted);

  it.each<[string, () => unknown, number[]]>([
    ['an entity', () => member(2), [2]],
    ['a ref of a class', () => ref(Member, 2), [2]],
    ['a ref of a name', () => ref('team', 2), [3]],
    ['Equal', () => Equal(ref('team', 2)), [3]],
    ['a type', () => ({ type: 'team' }), [3, 4]],
    ['a number as the id', () => ({ id: 2 }), [2, 3]],
    ['numbers in an operator', () => ({ type: 'team', id: Not(In([1, 2])) }), [4]],
    ['a pattern', () => ({ id: Like('2_%') }), [4]],
  ])('finds by %s', async (_, value, amounts) => {
    for (const ask of waysToAsk(value())) expect(await ask()).toEqual(amounts);
    expect(await asCounterAccount(value())).toEqual(amounts);
  });

  it('finds by a list of owners, by a missing reference and by a book account', async () => {
    const items = t.dataSource.getRepository(BalanceTransaction);
    const owner = [member(1), ref('team', 2)] as never;
    expect(sorted(await t.dataSource.manager.findBy(Credit, { owner }))).toEqual([1, 3]);
    expect(sorted(await items.findBy({ reference: IsNull() }))).toEqual([9]);
    expect(sorted(await items.findBy({ reference: null as never }))).toEqual([9]);
    expect(await items.countBy({ reference: Not(IsNull()) })).toBe(8);
    expect(await asCounterAccount('external')).toEqual([9]);
    expect(await asCounterAccount(0)).toEqual([]);
  });

  it('finds the rows that point at a loaded entry', async () => {
    const { manager } = t.dataSource;
    const credit = await manager.findOneOrFail(Credit, {
      where: { amount: 2 },
      select: { id: true },
    });
    expect(await manager.countBy(Receipt, { credit: credit as never })).toBe(1);
    expect(await manager.createQueryBuilder(Receipt, 'it').where({ credit }).getCount()).toBe(1);
  });

  const noOwners = [undefined, true, {}, [], [2], [{}], { id: undefined }, In([ref('team', 2)])];

  it.each([2, 2n, '', '2', { type: 'team', id: undefined }, ...noOwners].map((it) => [it]))(
    'refuses %p',
    async (value) => {
      const credits = t.dataSource.getRepository(Credit);
      const where = { owner: value as never };
      const asks = [
        ...waysToAsk(value),
        () => credits.findOneBy(where),
        () => credits.countBy(where),
        () => credits.existsBy(where),
        () => credits.sum('amount', where),
      ];
      const outcomes = await tally(asks.map((ask) => attempt<unknown>(ask)));
      expect(outcomes).toEqual({ [InvalidQueryException.name]: asks.length });
    },
  );

  it.each(noOwners.map((it) => [it]))('refuses %p as a counter-account', (value) =>
    expect(attempt(() => asCounterAccount(value))).rejects.toThrow(InvalidQueryException),
  );

  it.each([new Member(), new Date()])('refuses %p, which is no saved entity', async (value) => {
    const asks = waysToAsk(value);
    expect(await tally(asks.map(attempt))).toEqual({ [InvalidOwnerException.name]: asks.length });
  });
});
