// @sandbox: typeorm-transactional patches TypeORM for good.
import { Injectable } from '@nestjs/common';
import {
  addTransactionalDataSource,
  deleteDataSourceByName,
  initializeTransactionalContext,
  Propagation,
  StorageDriver,
  Transactional,
} from 'typeorm-transactional';
import { engines } from '../support/engines';
import { bootLedger } from '../support/ledger';
import { behavesInAmbientTransactions, Receipt } from './ambient-transactions';

@Injectable()
class UnitOfWork {
  @Transactional()
  required<T>(work: () => Promise<T>) {
    return work();
  }

  @Transactional({ propagation: Propagation.REQUIRES_NEW })
  requiresNew<T>(work: () => Promise<T>) {
    return work();
  }

  @Transactional({ propagation: Propagation.SUPPORTS })
  supports<T>(work: () => Promise<T>) {
    return work();
  }
}

initializeTransactionalContext({ storageDriver: StorageDriver.AUTO });

describe.each(engines)('typeorm-transactional on $name', (engine) => {
  afterAll(() => deleteDataSourceByName('default'));

  behavesInAmbientTransactions(engine, async () => {
    const booted = await bootLedger(engine, {
      typeorm: { entities: [Receipt], synchronize: true },
      providers: [UnitOfWork],
    });
    addTransactionalDataSource(booted.dataSource);
    const unit = booted.app.get(UnitOfWork);
    return {
      ...booted,
      manager: () => booted.dataSource.manager,
      required: (work) => unit.required(work),
      requiresNew: (work) => unit.requiresNew(work),
      supports: (work) => unit.supports(work),
    };
  });
});
