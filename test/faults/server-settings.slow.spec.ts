import {
  CashflowConfigurationException,
  InsufficientCreditsException,
  LockTimeoutException,
  StorageException,
  TransactionEndedException,
} from 'nestjs-cashflow';
import { describeOwnMariadb, describeOwnMysql } from '../support/describe-servers';
import { type Engine, mariadb, mysql } from '../support/engines';
import { bootLedger, newOwner } from '../support/ledger';
import { outcomeOf, tally, times, whileOpen } from '../support/outcomes';
import { type ServerProcess, startMariadb, startMysql } from '../support/own-servers';
import { Line } from '../support/payment-items';
import { heard, withLedger } from '../support/suite-ledger';

describeOwnMariadb('a MariaDB server with settings of its own', () => testSettings('mariadb'));
describeOwnMysql('a MySQL server with settings of its own', () => testSettings('mysql'));

function testSettings(type: 'mariadb' | 'mysql') {
  const isMariadb = type === 'mariadb';
  let server: ServerProcess;
  let engine: Engine;
  beforeAll(async () => {
    server = await (isMariadb ? startMariadb : startMysql)([
      '--innodb-rollback-on-timeout=ON',
      '--max-allowed-packet=1M',
    ]);
    engine = (isMariadb ? mariadb : mysql)(server.url);
  });
  afterAll(() => server.remove());

  async function withSetting(name: string, value: string, work: () => Promise<unknown>) {
    await withLedger(engine, {}, async ({ dataSource }) => {
      await dataSource.query(`SET GLOBAL ${name} = ${value}`);
      await work().finally(() => dataSource.query(`SET GLOBAL ${name} = DEFAULT`));
    });
  }

  it.each([
    ['autocommit', '0'],
    ['completion_type', "'CHAIN'"],
    ...(isMariadb ? [['sql_mode', "'EMPTY_STRING_IS_NULL'"]] : []),
  ])('stops the boot with %s = %s', (name, value) =>
    withSetting(name, value, async () => {
      const boot = bootLedger(engine);
      await expect(boot).rejects.toThrow(CashflowConfigurationException);
      await expect(boot).rejects.toThrow(name);
    }),
  );

  // MySQL has no such mode.
  if (isMariadb) {
    it('writes without compound statements in Oracle mode', () =>
      withSetting('sql_mode', "'ORACLE'", () =>
        withLedger(engine, {}, async ({ credits }) => {
          const owner = newOwner();
          await credits.add(owner, 100);
          expect(await credits.deduct(owner, 30)).toMatchObject({ runningBalance: 70 });
        }),
      ));
  }

  it.each(["''", isMariadb ? "'SIMULTANEOUS_ASSIGNMENT'" : "'ANSI'"])(
    'notices a wallet that another instance has written, with sql_mode = %s',
    (mode) =>
      withSetting('sql_mode', mode, () =>
        withLedger(engine, {}, (t) =>
          withLedger(engine, { database: t.database }, async (other) => {
            const [payer, payee] = [newOwner(), newOwner()];
            await Promise.all([t.credits.add(payer, 100), t.credits.add(payee, 1)]);
            await other.credits.add(payee, 10);
            await t.credits.transfer(payer, payee, 30);
            await other.credits.deduct(payer, 60);
            await expect(t.credits.deduct(payer, 20)).rejects.toThrow(InsufficientCreditsException);
            expect(await t.credits.balances([payer, payee])).toEqual([10, 41]);
            expect(await t.ledger.verify()).toMatchObject({ ok: true });
          }),
        ),
      ),
  );

  // A quote makes it travel as hex, at twice the length.
  const metadata = { text: "'".repeat(60_000) };

  it('splits a group that is too long for one packet', () =>
    withLedger(engine, {}, async ({ credits }) => {
      const owner = newOwner();
      await credits.add(owner, 1);
      expect(await tally(times(9, () => credits.add(owner, 1, { metadata })))).toEqual({ ok: 9 });
      expect(await credits.balance(owner)).toBe(10);
    }));

  it("refuses a batch that is too long for one packet, and keeps the caller's transaction", () =>
    withLedger(engine, {}, async ({ balances, credits, ledger }) => {
      const owner = newOwner();
      const save = (service: typeof balances) => {
        const balance = service.for(owner).currency('USD');
        for (const line of times(9, () => new Line(1))) balance.insert(line.withMetadata(metadata));
        return balance.save();
      };
      await expect(save(balances)).rejects.toThrow(StorageException);
      await ledger.transaction(async (manager) => {
        await credits.using(manager).add(owner, 1);
        await expect(save(balances.using(manager))).rejects.toThrow('Raise max_allowed_packet');
        await credits.using(manager).add(owner, 2);
      });
      expect(await credits.balance(owner)).toBe(3);
      expect(await balances.query(owner).count()).toBe(0);
    }));

  it("writes nothing more in the caller's transaction once a timeout has ended it", () =>
    withLedger(engine, { cashflow: { lockTimeoutMs: 1000 } }, async (t) => {
      const [busy, free] = [newOwner(), newOwner()];
      await t.credits.add(free, 100);
      await heard(t);
      const outcomes: string[] = [];
      const waiting = whileOpen(
        t.ledger,
        (manager) => t.credits.using(manager).add(busy, 100),
        () =>
          t.ledger.transaction(async (manager) => {
            const credits = t.credits.using(manager);
            await credits.deduct(free, 10);
            outcomes.push(await outcomeOf(credits.add(busy, 10)));
            outcomes.push(await outcomeOf(credits.deduct(free, 20)));
          }),
      );
      await expect(waiting).rejects.toThrow(TransactionEndedException);
      expect(outcomes).toEqual(times(2, () => TransactionEndedException.name));
      expect(await t.credits.balances([busy, free])).toEqual([100, 100]);
      expect(await heard(t)).toEqual(['CreditsAdded']);
    }));

  it('spends once, though a shared commit meets a new wallet that is locked', () =>
    withLedger(engine, { cashflow: { lockTimeoutMs: 2000 } }, (t) =>
      withLedger(engine, { database: t.database }, async (other) => {
        const [busy, payer] = [newOwner(), newOwner()];
        await other.credits.add(payer, 100);
        const outcomes = await whileOpen(
          other.ledger,
          (manager) => other.credits.using(manager).add(busy, 1),
          () =>
            tally([
              t.credits.add(busy, 1),
              ...times(20, (n) => (n % 2 ? t : other).credits.deduct(payer, 10)),
            ]),
        );
        expect(outcomes).toEqual({
          ok: 10,
          InsufficientCreditsException: 10,
          [LockTimeoutException.name]: 1,
        });
        expect(await t.credits.balances([busy, payer])).toEqual([1, 0]);
        expect(await t.ledger.verify()).toMatchObject({ ok: true });
      }),
    ));
}
