import { type Abstract, Inject, Injectable, type OnModuleInit, Optional } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { CashflowRuntime } from '../module/cashflow.runtime';
import type { DbWork } from '../journal/ports/journal-store';
import { LedgerService } from '../ledger';
import type { SqlReader } from '../store/journal/sql-reader';
import { refuse } from './console.options';

/** Finds the ledger, also when `CashflowModule` is not global and is imported somewhere else. */
@Injectable()
export class LedgerAccess implements OnModuleInit {
  constructor(
    private readonly modules: ModuleRef,
    @Optional() @Inject(CashflowRuntime) private foundRuntime?: CashflowRuntime,
    @Optional() @Inject(LedgerService) private foundLedger?: LedgerService,
  ) {}

  /** A missing ledger stops the boot, not the first visitor. */
  onModuleInit(): void {
    this.foundRuntime = this.runtime;
    this.foundLedger = this.ledger;
  }

  get runtime(): CashflowRuntime {
    return this.foundRuntime ?? this.theOnly(CashflowRuntime);
  }

  get ledger(): LedgerService {
    return this.foundLedger ?? this.theOnly(LedgerService);
  }

  nowMs(): number {
    return this.runtime.journal.nowMs();
  }

  read<Result>(steps: (reader: SqlReader) => DbWork<Result>): Promise<Result> {
    const { journal, store } = this.runtime;
    return journal.read(() => steps(store.reader), undefined);
  }

  private theOnly<T>(token: Abstract<T>): T {
    let found: T[];
    try {
      found = this.modules.get<T>(token, { strict: false, each: true });
    } catch {
      return refuse('there is no ledger to show. Import CashflowModule.forRoot() beside it.');
    }
    const [only] = found;
    if (only && found.length === 1) return only;
    return refuse(
      'the application has several ledgers. In `imports`, name a module that exports the CashflowModule to show.',
    );
  }
}
