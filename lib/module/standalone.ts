// All that the command line needs beyond the public interface.
import type { EventEmitter2 } from '@nestjs/event-emitter';
import type { DataSource } from 'typeorm';
import type { LedgerService } from '../ledger/ledger.service';
import type { CashflowOptions } from './cashflow.options';
import { CashflowRuntime, ledgerServiceOf } from './cashflow.runtime';
import { type Settings, toSettings } from './cashflow.settings';

export { BYTE_ORDER_MARK, csvRows, figure } from '../reports/export/csv.format';
export { engineTypeOf, urlFormatOf } from '../store/engines/engine-types';

/** A ledger that runs without a Nest application, and so without listeners. */
export class StandaloneLedger {
  readonly settings: Settings;

  /**
   * Throws if the options are wrong. Without any, it claims no wallet or currency, so that its
   * decimals cannot disagree with the stored ones or with the application's.
   */
  constructor(options?: CashflowOptions) {
    this.settings = options
      ? toSettings({ ...options, ambientManager: undefined })
      : { ...toSettings({}), wallets: new Map(), currencies: new Map() };
  }

  /**
   * @param schema Either it migrates, or it refuses an outdated schema with this advice.
   * @param onLostEvent Called for each event that no outbox keeps for the application.
   */
  async start(
    dataSource: DataSource,
    schema: 'migrate' | { advice: string },
    onLostEvent: () => void,
  ): Promise<{ ledger: LedgerService; close: () => Promise<void> }> {
    const settings: Settings =
      schema === 'migrate'
        ? { ...this.settings, autoMigrate: true }
        : { ...this.settings, leavesSchema: schema };
    const emitAsync = (): Promise<unknown[]> => {
      onLostEvent();
      return Promise.resolve([]);
    };
    // With an emitter, the outbox would deliver its events to no listener, and then remove them.
    const emitter = settings.outbox ? null : ({ emitAsync } as unknown as EventEmitter2);
    const runtime = await CashflowRuntime.start(settings, dataSource, emitter);
    return { ledger: ledgerServiceOf(runtime), close: () => runtime.onApplicationShutdown() };
  }
}
