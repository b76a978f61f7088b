import { Injectable } from '@nestjs/common';
import { InjectRepository, TypeOrmModule } from '@nestjs/typeorm';
import { BalanceTransaction, Credit, ref } from 'nestjs-cashflow';
import {
  Column,
  DataSource,
  DefaultNamingStrategy,
  Entity,
  JoinColumn,
  ManyToOne,
  MoreThan,
  PrimaryGeneratedColumn,
  Repository,
} from 'typeorm';
import { engines } from '../support/engines';
import { Member } from '../support/host-entities';
import { newOwner } from '../support/ledger';
import { Line } from '../support/payment-items';
import { newSale } from '../support/sale';
import { after, day, useLedger, withLedger } from '../support/suite-ledger';

@Injectable()
class Reports {
  constructor(
    @InjectRepository(Credit) readonly credits: Repository<Credit>,
    @InjectRepository(BalanceTransaction) readonly items: Repository<BalanceTransaction>,
  ) {}
}

@Entity('receipts')
class Receipt {
  @PrimaryGeneratedColumn() id!: number;
  @Column('uuid') creditId!: string;
  @ManyToOne(() => Credit, { createForeignKeyConstraints: false })
  @JoinColumn({ name: 'creditId' })
  credit!: Credit;
}

class ShopTransaction extends BalanceTransaction {
  get signed() {
    return this.direction === 'credit' ? this.amount : -this.amount;
  }
}

class LoudNames extends DefaultNamingStrategy {
  override tableName(target: string, given?: string) {
    return `t_${super.tableName(target, given)}`;
  }
  override columnName(property: string, given: string, prefixes: string[]) {
    return `C_${super.columnName(property, given, prefixes).toUpperCase()}`;
  }
}

const injected = {
  imports: [TypeOrmModule.forFeature([Credit, BalanceTransaction])],
  providers: [Reports],
};
const listed = { entities: [Member, Credit, BalanceTransaction], synchronize: true };
const of = ({ type, id }: { type: string; id: string }) => ({ owner: { type, id } });

describe.each(engines)('the entities on $name', (engine) => {
  describe.each([
    ['the host does not list them', { entities: [Member], synchronize: true }],
    ['the host lists them', listed],
    [
      'the host has its own names and driver settings',
      {
        ...listed,
        namingStrategy: new LoudNames(),
        entityPrefix: 'app_',
        entitySkipConstructor: true,
        ...(engine.dialect === 'mysql' && { timezone: '+05:00', bigNumberStrings: false }),
      },
    ],
  ])('when %s', (_, typeorm) => {
    const t = useLedger(engine, {
      ...injected,
      typeorm,
      cashflow: { credits: { tableName: 'Points', wallets: { fine: { decimals: 9 } } } },
    });
    const reports = () => t.app.get(Reports);

    it('loads the credits that the service returns', async () => {
      const [owner, fine] = [newOwner(), t.credits.wallet('fine')];
      const written = [await t.credits.add(owner, '9999999999999.99', 'Größe 😀')];
      t.clock.set(after(day(0), 999));
      written.push(await t.credits.deduct(owner, 0.07, { metadata: { a: [1, { b: null }] } }));
      t.clock.set('2101-03-27T01:30:00.001Z');
      written.push(await fine.add(owner, '123456.000000001'));

      const loaded = await reports().credits.find({
        where: of(owner),
        order: { createdAt: 'ASC' },
      });
      expect(loaded).toStrictEqual(written);
    });

    it('loads the balance items that the service returns, without dropped ones', async () => {
      const [sale, seller] = [newSale(t.balances), newOwner('seller')];
      const dropped = await sale.save(new Line(1, { counterAccount: seller }));
      await sale.save(
        new Line(2, { currency: 'EUR', exchangeRate: 1.123456789012 }).withMetadata({ a: 1 }),
        new Line(3, { counterAccount: seller }),
      );
      await t.balances.for(sale.shop).currency('JPY').insert(new Line(4)).save();
      await t.balances.dropBatch(dropped.batchId());

      for (const [owner, amounts] of [
        [sale.shop, [2, 3, 4]],
        [seller, [3]],
      ] as const) {
        const loaded = await reports().items.find({ where: of(owner), order: { amount: 'ASC' } });
        expect(loaded.map(({ amount }) => amount)).toEqual(amounts);
        expect(loaded).toStrictEqual(await t.balances.query(owner).order('asc').get());
      }
      const ofOrder = { reference: { type: sale.order.type, id: sale.order.id } };
      expect(await reports().items.countBy(ofOrder)).toBe(3);
    });

    it('finds by amount and time, and orders entries of one instant', async () => {
      const owner = newOwner();
      for (const amount of [9, 100, 0.5]) await t.credits.add(owner, amount);
      t.clock.advance(1);
      await t.credits.add(owner, 7);
      const amounts = async (where: object) =>
        (await reports().credits.findBy({ ...of(owner), ...where })).map(({ amount }) => amount);

      expect(await amounts({ amount: MoreThan(50) })).toEqual([100]);
      expect(await amounts({ amount: 0.5 })).toEqual([0.5]);
      expect(await amounts({ createdAt: MoreThan(day(0)) })).toEqual([7]);
      const inOrder = await reports()
        .credits.createQueryBuilder('credit')
        .where('credit.owner.type = :type AND credit.owner.id = :id', owner)
        .orderBy('credit.seq', 'DESC')
        .getMany();
      expect(inOrder.map(({ amount }) => amount)).toEqual([7, 0.5, 100, 9]);
    });

    it("joins to the host's tables, with paging", async () => {
      const members = t.dataSource.getRepository(Member);
      const [rich, poor] = await members.save([members.create(), members.create()]);
      const added = [await t.credits.add(rich!, 1), await t.credits.add(rich!, 2)];
      await t.credits.add(ref('stranger', poor!.id), 3);

      const joined = await members
        .createQueryBuilder('member')
        .leftJoinAndMapMany(
          'member.credits',
          Credit,
          'credit',
          "credit.owner.type = :type AND credit.owner.id = CONCAT(member.id, '')",
          { type: added[0]!.owner.type },
        )
        .orderBy('member.id')
        .take(2)
        .getMany();
      expect(joined).toMatchObject([{ id: rich!.id }, { id: poor!.id, credits: [] }]);
      const { credits } = joined[0] as Member & { credits: Credit[] };
      expect(credits.sort((a, b) => a.amount - b.amount)).toStrictEqual(added);
    });

    it('cannot write', async () => {
      const sale = newSale(t.balances);
      const credit = await t.credits.add(sale.shop, 5, 'kept');
      await sale.save(new Line(5));
      const item = (await t.balances.query(sale.shop).first())!;
      const { credits, items } = reports();

      const refusal = /read-only/;
      await expect(credits.update(credit.id, { description: 'x' })).rejects.toThrow(refusal);
      await expect(credits.save({ id: credit.id, kind: 'refund' })).rejects.toThrow(refusal);
      await expect(credits.insert({ ...credit, metadata: {} })).rejects.toThrow(refusal);
      await expect(credits.delete(credit.id)).rejects.toThrow(refusal);
      await expect(items.update(item.id, { amount: 6 })).rejects.toThrow(refusal);
      await expect(items.delete(item.id)).rejects.toThrow(refusal);
      expect(await t.credits.history(sale.shop)).toEqual([credit]);
      expect(await t.balances.query(sale.shop).get()).toEqual([item]);
    });

    it('gives synchronize and migration:generate nothing to do', async () => {
      const credit = await t.credits.add(newOwner(), 5);
      // The CLI has a data source of its own, which the module never sees.
      const cli = await new DataSource(t.dataSource.options).initialize();
      try {
        for (const dataSource of [t.dataSource, cli]) {
          expect((await dataSource.driver.createSchemaBuilder().log()).upQueries).toEqual([]);
          await dataSource.synchronize();
        }
      } finally {
        await cli.destroy();
      }
      expect(await reports().credits.findOneBy({ id: credit.id })).toEqual(credit);
    });
  });

  it('makes instances of balances.entity, from the view of balances.tableName', async () => {
    const cashflow = { balances: { tableName: 'sales', entity: ShopTransaction } };
    await withLedger(engine, { ...injected, cashflow, typeorm: listed }, async (t) => {
      const sale = newSale(t.balances);
      await sale.save(new Line(5, { direction: 'debit' }));
      const own = t.dataSource.getRepository(ShopTransaction);
      expect(own.metadata.tableName).toBe('sales');

      for (const [item] of [
        await own.find(),
        await t.app.get(Reports).items.find(),
        await t.balances.query(sale.shop).get(),
      ]) {
        expect(item).toBeInstanceOf(ShopTransaction);
        expect(item).toMatchObject({ signed: -5, owner: sale.shop, reference: sale.order });
      }
    });
  });

  it("can be the target of a relation of the host's", async () => {
    const typeorm = { entities: [Receipt, Credit], synchronize: true };
    await withLedger(engine, { typeorm, cashflow: { tablePrefix: 'books_' } }, async (t) => {
      const credit = await t.credits.add(newOwner(), 5);
      const receipts = t.dataSource.getRepository(Receipt);
      await receipts.insert({ creditId: credit.id });
      expect(await receipts.find({ relations: { credit: true } })).toMatchObject([{ credit }]);
    });
  });

  it('keeps two ledgers of one process on their own views', async () => {
    await withLedger(engine, { cashflow: { credits: { tableName: 'first' } } }, (first) =>
      withLedger(engine, { cashflow: { credits: { tableName: 'second' } } }, async (second) => {
        const credits = [
          await first.credits.add(newOwner(), 1),
          await second.credits.add(newOwner(), 2),
        ];
        expect(await first.dataSource.manager.find(Credit)).toEqual([credits[0]]);
        expect(await second.dataSource.manager.find(Credit)).toEqual([credits[1]]);
      }),
    );
  });
});
