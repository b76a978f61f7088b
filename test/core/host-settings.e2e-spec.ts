import { ref } from 'nestjs-cashflow';
import { type Engine, engines } from '../support/engines';
import { Member, withHostEntities } from '../support/host-entities';
import { newOwner } from '../support/ledger';
import { tally, times } from '../support/outcomes';
import { Payment } from '../support/payment-items';
import { newSale } from '../support/sale';
import { countRows, day, useLedger, withLedger } from '../support/suite-ledger';

/** On Citus the boot refuses it, as test/citus shows. */
const OLD_ESCAPES = { extra: { options: '-c standard_conforming_strings=off' } };

const settings: Record<Engine['dialect'], object[]> = {
  sqlite: [{ database: ':memory:' }, { enableWAL: false }, { statementCacheSize: 0 }],
  postgres: [
    { poolSize: 1 },
    { extra: { options: '-c timezone=Asia/Tokyo' } },
    { extra: { options: '-c bytea_output=escape' } },
    OLD_ESCAPES,
    // Last, because TypeORM applies it to the driver as a whole.
    { parseInt8: true },
  ],
  mysql: [
    { poolSize: 1 },
    { type: 'mysql' },
    { supportBigNumbers: false, bigNumberStrings: false },
    { dateStrings: true, timezone: '+09:00' },
    { extra: { decimalNumbers: true, jsonStrings: true, namedPlaceholders: true } },
    { flags: ['-FOUND_ROWS'], multipleStatements: true },
    { charset: 'utf8_general_ci' },
    { charset: 'latin1_swedish_ci' },
  ],
};

describe.each(engines)("the host's TypeORM settings on $name", (engine) => {
  const accepted = (it: object) => engine.name !== 'citus' || it !== OLD_ESCAPES;

  describe.each(settings[engine.dialect].filter(accepted))('%j', (typeorm) => {
    const t = useLedger(engine, { typeorm });

    it('changes no amount, text or time', async () => {
      const text = `naïve 🎉 \\ ' ? :name`;
      const owner = ref('üser', text);
      const details = { description: text, metadata: { text }, idempotencyKey: text };
      const added = await t.credits.add(owner, '9999999999999.99', details);
      expect(await t.credits.add(owner, '9999999999999.99', details)).toEqual(added);
      await t.credits.hold(owner, 0.01, { expiresAt: day(1) });

      expect(await t.credits.history(owner, { order: 'asc', limit: 1 })).toMatchObject([
        {
          owner,
          amount: 9999999999999.99,
          description: text,
          metadata: { text },
          createdAt: day(0),
        },
      ]);
      expect(await t.credits.balanceAt(owner, day(0))).toBe(9999999999999.98);

      const sale = newSale(t.balances);
      await sale.save(new Payment(1e14, { currency: 'EUR', exchangeRate: 1.000000000001 }));
      expect((await sale.load()).net()).toBe(100_000_000_000_100);
      expect(await t.ledger.verify()).toMatchObject({ ok: true });
    });

    it('serves parallel transactions and plain calls, each on one connection', async () => {
      const owner = newOwner();
      const calls = times(12, (n) =>
        n % 2
          ? t.credits.add(owner, 1)
          : t.ledger.transaction(async (manager) => {
              await t.credits.using(manager).add(owner, 1);
              await t.credits.using(manager).history(owner);
              await newSale(t.balances.using(manager), 'CHF').save(new Payment(1));
            }),
      );
      expect(await tally(calls)).toEqual({ ok: 12 });
      expect(await t.credits.balance(owner)).toBe(12);
    });
  });

  it("puts entityPrefix on its tables, but not in an owner's type", async () => {
    const typeorm = { ...withHostEntities, entityPrefix: 'app_' };
    await withLedger(engine, { typeorm }, async (t) => {
      const member = await t.dataSource.manager.save(new Member());
      expect(await t.credits.add(member, 5)).toMatchObject({ owner: { type: 'members' } });
      expect(await t.credits.balance(ref(Member, member.id))).toBe(5);
      expect(await countRows(t, 'app_cashflow_entries')).toBe(1);
    });
  });

  if (engine.dialect === 'sqlite') return;

  it('migrates and decides on the primary when there is a replica', async () => {
    const [database, empty] = [await engine.createDatabase(), await engine.createDatabase()];
    const urlOf = ({ options }: typeof database) => (options as { url: string }).url;
    // The stand-in for a replica is an empty database, or on PostgreSQL a read-only session.
    const replica = new URL(urlOf(empty));
    if (engine.dialect === 'postgres') {
      replica.searchParams.set('options', '-c default_transaction_read_only=on');
    }
    const replication = { master: { url: urlOf(database) }, slaves: [{ url: replica.href }] };
    await withLedger(engine, { database, typeorm: { replication } }, async (t) => {
      const owner = newOwner();
      await t.credits.add(owner, 5);
      expect(await t.credits.deduct(owner, 2)).toMatchObject({ runningBalance: 3 });
      const saved = await newSale(t.balances).save(new Payment(1));
      expect(await t.balances.dropBatch(saved.batchId())).toBe(1);
    }).finally(() => Promise.all([database.drop(), empty.drop()]));
  });

  if (engine.dialect !== 'postgres') return;

  it('commits its own writes from two instances when the default is SERIALIZABLE', async () => {
    const typeorm = { extra: { options: '-c default_transaction_isolation=serializable' } };
    await withLedger(engine, { typeorm }, (first) =>
      withLedger(engine, { typeorm, database: first.database }, async (second) => {
        const owner = newOwner();
        const addThirty = async ({ credits }: typeof first) => {
          for (let n = 0; n < 30; n++) await credits.add(owner, 1);
        };
        await Promise.all([addThirty(first), addThirty(second)]);
        expect(await first.credits.balance(owner)).toBe(60);
      }),
    );
  });
});
