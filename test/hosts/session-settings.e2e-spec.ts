import { BalanceTransaction, Credit } from 'nestjs-cashflow';
import { Between, MoreThan } from 'typeorm';
import { describeServers } from '../support/describe-servers';
import { newOwner } from '../support/ledger';
import { Payment } from '../support/payment-items';
import { newSale } from '../support/sale';
import { after, day, withLedger } from '../support/suite-ledger';

const SETTINGS = [
  'DateStyle=SQL,DMY timezone=Asia/Kolkata',
  'DateStyle=German timezone=America/St_Johns',
  'DateStyle=Postgres,MDY IntervalStyle=sql_standard',
  'DateStyle=ISO,DMY IntervalStyle=iso_8601 timezone=Pacific/Chatham lock_timeout=90s',
  'extra_float_digits=-10 array_nulls=off transform_null_equals=on quote_all_identifiers=on',
];

describeServers(
  'the settings of a session',
  (engine) => {
    it("may have another DateStyle under the application's own subclass", () => {
      class Item extends BalanceTransaction {}
      const typeorm = { extra: { options: '-c DateStyle=SQL,DMY' } };
      return withLedger(
        engine,
        { typeorm, cashflow: { balances: { entity: Item } } },
        async (t) => {
          t.clock.set(day(12));
          await newSale(t.balances).save(new Payment(1));
          for (const entity of [Item, BalanceTransaction])
            expect(await t.dataSource.manager.find(entity)).toMatchObject([{ createdAt: day(12) }]);
        },
      );
    });

    it.each(SETTINGS)('%s change no time or amount', (settings) => {
      const options = settings.replace(/\S+/g, '-c $&');
      return withLedger(engine, { typeorm: { extra: { options } } }, async (t) => {
        const owner = newOwner();
        const times = [after(day(1), 120), day(12), day(31)] as const;
        for (const at of times) {
          t.clock.set(at);
          await t.ledger.transaction((it) =>
            t.credits.using(it).add(owner, 1234567.89, { metadata: { n: 1234567.125 } }),
          );
        }
        await newSale(t.balances).save(new Payment(1));

        const credits = t.dataSource.getRepository(Credit);
        const timesOf = async (found: Promise<Credit[]>) => (await found).map((it) => it.createdAt);
        const order = { createdAt: 'ASC' } as const;
        expect(await credits.find({ order })).toEqual(
          await t.credits.history(owner, { order: 'asc' }),
        );
        expect(
          await timesOf(credits.find({ order, select: { id: true, createdAt: true } })),
        ).toEqual(times);
        expect(await timesOf(credits.findBy({ createdAt: times[0] }))).toEqual([times[0]]);
        expect(await timesOf(credits.findBy({ createdAt: Between(day(2), day(12)) }))).toEqual([
          day(12),
        ]);
        const later = () => credits.createQueryBuilder('c').orderBy('c.createdAt', 'DESC').take(5);
        for (const builder of [
          later().where('c.createdAt > :at', { at: times[0] }),
          later().where({ createdAt: MoreThan(times[0]) }),
        ])
          expect(await timesOf(builder.getMany())).toEqual([day(31), day(12)]);
        expect(await t.dataSource.manager.find(BalanceTransaction)).toMatchObject([
          { createdAt: day(31) },
        ]);
        expect(await t.credits.query(owner).whereMetadata('n', '>', 1234567.1).count()).toBe(3);
        expect(await t.ledger.verify()).toMatchObject({ ok: true });
      });
    });
  },
  ['postgres'],
);
