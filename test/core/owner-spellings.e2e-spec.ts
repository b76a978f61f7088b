import { Logger } from '@nestjs/common';
import {
  BalanceTransaction,
  Credit,
  DuplicateBalanceItemException,
  type Owner,
  ref,
  Unique,
} from 'nestjs-cashflow';
import { randomUUID } from 'node:crypto';
import { type ColumnType, Entity, PrimaryColumn, type ValueTransformer } from 'typeorm';
import { engines, type TestDatabase } from '../support/engines';
import { newOwner, type TestLedger } from '../support/ledger';
import { Line } from '../support/payment-items';
import { withLedger } from '../support/suite-ledger';
import { dashed, hex, keyed, Member, Plurals, reversed, toBytes } from './keyed-entities';

@Unique()
class Once extends Line {}

const madeBeforeBoot = ref(Member, 7);

describe.each(engines)("the spellings of an owner's key on $name", (engine) => {
  const binary = ({ postgres: 'bytea', mysql: 'varbinary', sqlite: 'blob' } as const)[
    engine.dialect
  ];
  let database: TestDatabase;
  let warn: jest.SpyInstance;
  beforeEach(async () => {
    database = await engine.createDatabase();
    warn = jest.spyOn(Logger.prototype, 'warn').mockImplementation();
  });
  afterEach(() => {
    warn.mockRestore();
    return database.drop();
  });

  const run = (typeorm: object, work: (t: TestLedger) => Promise<unknown>) =>
    withLedger(engine, { database, typeorm }, work);

  /** Without the entities, a ledger stores each id as it is given, as the first release did. */
  const storeAsGiven = (work: (t: TestLedger) => Promise<unknown>) => run({}, work);

  const shop = newOwner('shop');
  const sale = (t: TestLedger, order: Owner) =>
    t.balances.for(shop).reference(order).currency('USD');
  const netOf = async (t: TestLedger, order: Owner) => (await sale(t, order).get()).net();

  /** Uses each name as an owner, a reference and a counter-account, and expects one of each. */
  async function expectOneOwner(t: TestLedger, names: Owner[], before = 0) {
    for (const name of names) {
      await t.credits.add(name, 1);
      await sale(t, name)
        .insert(new Line(1, { counterAccount: name }))
        .save();
    }
    const total = before + names.length;
    for (const name of names) {
      expect(await t.credits.balance(name)).toBe(total);
      expect(await netOf(t, name)).toBe(total);
      expect(await t.balances.total(name, 'USD')).toBe(-total);
      for (const field of ['reference', 'counterAccount'] as const) {
        expect(await t.balances.query(shop).where(field, name).sum()).toBe(total);
        const where = { owner: shop, [field]: name };
        expect(await t.dataSource.manager.sum(BalanceTransaction, 'amount', where)).toBe(total);
      }
      expect(await t.dataSource.manager.sum(Credit, 'amount', { owner: name })).toBe(total);
    }
  }

  async function store(t: TestLedger, name: Owner, amount: number) {
    await t.credits.add(name, amount);
    await sale(t, name)
      .insert(new Line(amount, { counterAccount: name }))
      .save();
  }

  describe.each<[string, ColumnType, ValueTransformer[], () => string]>([
    ['a UUID as bytes', binary, [toBytes], randomUUID],
    ['bytes in another order', binary, [toBytes, { to: reversed, from: reversed }], randomUUID],
    ['a UUID without dashes', 'varchar', [{ to: hex, from: dashed }], randomUUID],
    [
      'a prefix that is put on',
      'varchar',
      [{ to: (id: string) => `x-${id}`, from: (id: string) => id.slice(2) }],
      randomUUID,
    ],
  ])('with %s', (_, type, transformers, newId) => {
    const { User, userOf } = keyed(type, transformers);
    const typeorm = { entities: [User] };
    const inColumn = (id: string) =>
      (transformers.reduce((it, next): unknown => next.to(it), id as unknown) as Buffer).toString(
        'hex',
      );
    const namesOf = (id: string) => {
      const made = ref(User, id);
      return [userOf(id), made, ref(User, { id }), ref('users', id), ref(made.type, made.id)];
    };

    it('gives a new owner one account, also after a restart', async () => {
      const id = newId();
      await run(typeorm, async (t) => {
        await expectOneOwner(t, namesOf(id));
        const [{ owner }] = (await t.credits.history(userOf(id))) as [Credit];
        expect(owner).toEqual(ref('users', inColumn(id)));
        expect(owner.equals(ref(User, id))).toBe(true);
      });
      await run(typeorm, (t) => expectOneOwner(t, [...namesOf(id), ref('users', inColumn(id))], 5));
      expect(warn).not.toHaveBeenCalled();
    });

    it('leads every call to the one spelling that has an account', async () => {
      const [byRef, byEntity, fresh] = [newId(), newId(), newId()];
      await storeAsGiven(async (t) => {
        await store(t, ref('users', byRef), 10);
        await store(t, ref('users', inColumn(byEntity)), 20);
      });
      for (const added of [0, 5]) {
        await run(typeorm, async (t) => {
          await expectOneOwner(t, namesOf(byRef), 10 + added);
          await expectOneOwner(t, namesOf(byEntity), 20 + added);
          await expectOneOwner(t, namesOf(fresh), added);
        });
      }
    });

    it("keeps the property's spelling in a ledger that has no other", async () => {
      await storeAsGiven((t) => store(t, ref('users', newId()), 10));
      await run(typeorm, async (t) => {
        const id = newId();
        expect((await t.credits.add(userOf(id), 1)).owner).toEqual(ref('users', id));
        expect(await t.credits.balances(namesOf(id))).toEqual([1, 1, 1, 1, 1]);
      });
    });

    it('leaves each call its own account where both exist, and warns', async () => {
      const id = newId();
      await storeAsGiven(async (t) => {
        await store(t, ref('users', id), 10);
        await store(t, ref('users', inColumn(id)), 20);
      });
      await run(typeorm, async (t) => {
        expect(await t.credits.balances(namesOf(id))).toEqual([20, 10, 20, 10, 10]);
        for (const name of namesOf(id)) expect(await netOf(t, name)).toBe(30);
        await sale(t, userOf(id)).insert(new Once(1)).save();
        await expect(sale(t, ref(User, id)).insert(new Once(1)).save()).rejects.toThrow(
          DuplicateBalanceItemException,
        );
        await t.credits.transfer(ref(User, id), userOf(id), 10);
        expect(await t.credits.balance(userOf(id))).toBe(30);
      });
      expect(warn.mock.calls).toEqual([[expect.stringMatching(/each spelling/)]]);
    });

    it('finds the items of a reference that has no account, under its rules', async () => {
      const id = newId();
      await storeAsGiven((t) => sale(t, ref('users', id)).insert(new Once(10)).save());
      await run(typeorm, async (t) => {
        for (const name of namesOf(id)) {
          expect(await netOf(t, name)).toBe(10);
          const again = sale(t, name).insert(new Once(10)).save();
          await expect(again).rejects.toThrow(DuplicateBalanceItemException);
        }
      });
    });
  });

  it("takes the column's value too, and leaves other names alone", () => {
    const [{ User, userOf }, id] = [keyed(binary, toBytes), randomUUID()];
    return run({ entities: [User] }, async (t) => {
      const forms = [Buffer.from(hex(id), 'hex'), hex(id), id.toUpperCase()];
      await expectOneOwner(t, [userOf(id), ...forms.map((it) => ref(User, it))]);
      for (const name of ['admin', 'adam']) await expectOneOwner(t, [ref('users', name)]);
    });
  });

  it("keeps an entity whose key spells another's column out of that account", async () => {
    const prefixed = { to: (id: string) => `x-${id}`, from: (id: string) => id.slice(2) };
    const { User, userOf } = keyed('varchar', prefixed);
    await run({ entities: [User] }, (t) => store(t, userOf('ann'), 10));
    await run({ entities: [User] }, (t) => expectOneOwner(t, [userOf('x-ann')]));
  });

  class UserId {
    constructor(readonly text: string) {}
  }

  it.each<[string, ColumnType, ValueTransformer, unknown]>([
    ['a bigint', 'bigint', { to: String, from: Number }, 42],
    [
      'a prefixed integer',
      'int',
      { to: (id: string) => Number(id.slice(4)), from: (id) => `usr_${id}` },
      'usr_42',
    ],
    [
      'a prefix that is taken off',
      'varchar',
      { to: (id: string) => id.slice(4), from: (id) => `usr_${id}` },
      'usr_abc',
    ],
    ['lower case', 'varchar', { to: (id: string) => id.toLowerCase(), from: String }, 'Ann'],
    [
      'a value object',
      'varchar',
      { to: (id: UserId) => id.text, from: (text: string) => new UserId(text) },
      new UserId('a'),
    ],
  ])('gives a key of %s one account', async (_, type, transformer, id) => {
    const { User, userOf } = keyed(type, transformer);
    for (const before of [0, 4]) {
      await run({ entities: [User] }, (t) => {
        const made = ref(User, id as object);
        const names = [userOf(id), made, ref(User, { id }), ref(made.type, made.id)];
        return expectOneOwner(t, names, before);
      });
    }
    expect(warn).not.toHaveBeenCalled();
  });

  it('gives a composite key with a transformer one account, and keeps an earlier one', async () => {
    @Entity('seats')
    class Seat {
      @PrimaryColumn({ type: binary, transformer: toBytes }) hall!: string;
      @PrimaryColumn('int') place!: number;
    }
    const hall = randomUUID();
    await storeAsGiven((t) => store(t, ref('seats', JSON.stringify([hall, '2'])), 10));
    await run({ entities: [Seat] }, async (t) => {
      for (const place of [1, 2]) {
        const made = ref(Seat, { hall, place });
        const names = [Object.assign(new Seat(), { hall, place }), made, ref(made.type, made.id)];
        await expectOneOwner(t, names, place === 2 ? 10 : 0);
      }
    });
  });

  it('moves no account where one integer is turned into another, and warns', async () => {
    const { User, userOf } = keyed('int', { to: (id: number) => id + 1, from: (id) => id - 1 });
    await storeAsGiven(async (t) => {
      for (const id of [1, 2]) await store(t, ref('users', id), id * 10);
    });
    await run({ entities: [User] }, async (t) => {
      const names = [ref(User, 1), ref(User, 2), userOf(1), ref(User, { id: 1 }), userOf(2)];
      expect(await t.credits.balances(names)).toEqual([10, 20, 20, 20, 0]);
    });
    expect(warn.mock.calls).toEqual([[expect.stringMatching(/ref\(Class, \{ id \}\)/)]]);
  });

  describe('with a naming strategy', () => {
    const typeorm = { entities: [Member], namingStrategy: new Plurals() };

    it('gives ref() the stored type, even one that was made before the boot', () =>
      run(typeorm, async (t) => {
        for (const made of [ref(Member, 1), madeBeforeBoot]) {
          const sent = JSON.parse(JSON.stringify(made)) as { type: string; id: string };
          const entity = Object.assign(new Member(), { id: Number(sent.id) });
          await expectOneOwner(t, [made, ref(sent.type, sent.id), entity]);
          const { owner } = await t.credits.add(made, 1);
          expect([owner.equals(made), made.equals(owner), sent.type]).toEqual([
            true,
            true,
            'members',
          ]);
        }
        expect((await t.credits.add(ref('member', 1), 1)).owner.type).toBe('member');
      }));

    it('keeps what a rebuilt ref stored under the default name', async () => {
      await storeAsGiven(async (t) => {
        await store(t, ref('member', 1), 10);
        await store(t, ref('members', 1), 20);
        await sale(t, ref('member', 2)).insert(new Line(30)).save();
      });
      await run(typeorm, async (t) => {
        const rebuilt = (id: number) => ref(ref(Member, id).type, id);
        expect(await t.credits.balances([rebuilt(1), ref(Member, 1)])).toEqual([10, 20]);
        expect([await netOf(t, rebuilt(1)), await netOf(t, rebuilt(2))]).toEqual([10, 30]);
      });
    });
  });
});
