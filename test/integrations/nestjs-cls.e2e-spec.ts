import { Injectable } from '@nestjs/common';
import {
  ClsPluginTransactional,
  Propagation,
  Transactional,
  TransactionHost,
} from '@nestjs-cls/transactional';
import { TransactionalAdapterTypeOrm } from '@nestjs-cls/transactional-adapter-typeorm';
import { ClsModule } from 'nestjs-cls';
import { DataSource } from 'typeorm';
import { engines } from '../support/engines';
import { bootLedger } from '../support/ledger';
import { behavesInAmbientTransactions, Receipt } from './ambient-transactions';

@Injectable()
class UnitOfWork {
  @Transactional()
  required<T>(work: () => Promise<T>) {
    return work();
  }

  @Transactional(Propagation.RequiresNew)
  requiresNew<T>(work: () => Promise<T>) {
    return work();
  }

  @Transactional(Propagation.Supports)
  supports<T>(work: () => Promise<T>) {
    return work();
  }
}

const manager = () => TransactionHost.getInstance<TransactionalAdapterTypeOrm>().tx;

describe.each(engines)('@nestjs-cls/transactional on $name', (engine) => {
  behavesInAmbientTransactions(engine, async () => {
    const adapter = new TransactionalAdapterTypeOrm({ dataSourceToken: DataSource });
    const booted = await bootLedger(engine, {
      cashflow: { ambientManager: manager },
      typeorm: { entities: [Receipt], synchronize: true },
      imports: [ClsModule.forRoot({ plugins: [new ClsPluginTransactional({ adapter })] })],
      providers: [UnitOfWork],
    });
    const unit = booted.app.get(UnitOfWork);
    return {
      ...booted,
      manager,
      required: (work) => unit.required(work),
      requiresNew: (work) => unit.requiresNew(work),
      supports: (work) => unit.supports(work),
    };
  });
});
