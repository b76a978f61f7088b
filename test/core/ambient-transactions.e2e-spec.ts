// @sandbox: typeorm-transactional patches TypeORM for good.
import { ClsPluginTransactional, TransactionHost } from '@nestjs-cls/transactional';
import { TransactionalAdapterTypeOrm } from '@nestjs-cls/transactional-adapter-typeorm';
import { ClsModule } from 'nestjs-cls';
import { DataSource } from 'typeorm';
import {
  addTransactionalDataSource,
  deleteDataSourceByName,
  initializeTransactionalContext,
  runInTransaction,
  StorageDriver,
} from 'typeorm-transactional';
import { type Engine, engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { gate } from '../support/outcomes';
import { Payment } from '../support/payment-items';
import { newSale } from '../support/sale';
import { heard, useLedger } from '../support/suite-ledger';

function withNestjsCls(engine: Engine) {
  const host = (): TransactionHost<TransactionalAdapterTypeOrm> => t.app.get(TransactionHost);
  const adapter = new TransactionalAdapterTypeOrm({ dataSourceToken: DataSource });
  const t = useLedger(engine, {
    cashflow: { ambientManager: () => host().tx },
    imports: [ClsModule.forRoot({ plugins: [new ClsPluginTransactional({ adapter })] })],
  });
  return { t, inTransaction: (work: () => Promise<void>) => host().withTransaction(work) };
}

function withTypeormTransactional(engine: Engine) {
  const t = useLedger(engine);
  beforeAll(() => void addTransactionalDataSource(t.dataSource));
  afterAll(() => void deleteDataSourceByName('default'));
  return { t, inTransaction: (work: () => Promise<void>) => runInTransaction(work) };
}

initializeTransactionalContext({ storageDriver: StorageDriver.ASYNC_LOCAL_STORAGE });

describe.each(engines)('ambient transactions on $name', (engine) => {
  describe.each([
    ['nestjs-cls', withNestjsCls],
    ['typeorm-transactional', withTypeormTransactional],
  ])('of %s', (_, use) => {
    const { t, inTransaction } = use(engine);
    const failure = new Error('Rolled back on purpose');

    it('are joined, and emit at their commit', async () => {
      const owner = newOwner();
      await inTransaction(async () => {
        await t.credits.add(owner, 5);
        expect(await t.credits.balance(owner)).toBe(5);
        expect(await heard(t)).toEqual([]);
      });
      expect(await heard(t)).toEqual(['CreditsAdded']);
    });

    it('take credits, batches and LedgerService.transaction with them in a rollback', async () => {
      const sale = newSale(t.balances);
      const running = inTransaction(async () => {
        await t.credits.add(sale.shop, 5);
        await sale.save(new Payment(5));
        await t.ledger.transaction((manager) => t.credits.using(manager).add(sale.shop, 1));
        throw failure;
      });
      await expect(running).rejects.toBe(failure);
      expect([await t.credits.balance(sale.shop), await sale.total()]).toEqual([0, 0]);
      expect(await heard(t)).toEqual([]);
    });

    it('do not capture a call from outside that arrives at the same moment', async () => {
      const [inside, outside, started] = [newOwner(), newOwner(), gate()];
      const unrelated = started.opened.then(() => t.credits.add(outside, 7));
      const running = inTransaction(async () => {
        started.open();
        await t.credits.add(inside, 5);
        throw failure;
      });
      await expect(running).rejects.toBe(failure);
      await unrelated;
      expect(await t.credits.balances([inside, outside])).toEqual([0, 7]);
    });

    it('let a listener read and write once they have committed', async () => {
      const owner = newOwner();
      const bonus = new Promise((resolve) =>
        t.emitter.once('cashflow.credits.added', () =>
          resolve(t.credits.balance(owner).then((balance) => t.credits.add(owner, balance))),
        ),
      );
      await inTransaction(async () => void (await t.credits.add(owner, 5)));
      expect(await bonus).toMatchObject({ runningBalance: 10 });
    });
  });
});
