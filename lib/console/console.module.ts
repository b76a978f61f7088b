import { Controller, type DynamicModule, Module, UseGuards, VERSION_NEUTRAL } from '@nestjs/common';
import { type CashflowConsoleOptions, checkOptions } from './console.options';
import { ConsoleRoutes } from './console.routes';
import { Responder } from './http/responder';
import { LedgerAccess } from './ledger-access';
import { DirectoryAccess, OWNER_DIRECTORY } from './names/directory-access';
import { AccountPage } from './pages/account.page';
import { BookPage } from './pages/book.page';
import { EntryFinder } from './pages/entry-finder';
import { OverviewPage } from './pages/overview.page';
import { OwnersPage } from './pages/owners.page';
import { ReferencePage } from './pages/reference.page';
import { TransactionPage } from './pages/transaction.page';
import { Scans } from './scans';
import { Zone } from './zone';

/** Read-only web pages over the ledger, for support and finance. Import it beside `CashflowModule`. */
@Module({})
export class CashflowConsoleModule {
  /** Throws `CashflowConfigurationException` unless it is given a guard. */
  static forRoot(options: CashflowConsoleOptions): DynamicModule {
    const { path, guards, imports, timeZone, owners } = checkOptions(options);

    // Nest keeps a path and guards on the class, so each console gets a class of its own.
    @Controller({ path, version: VERSION_NEUTRAL })
    @UseGuards(...guards)
    class CashflowConsoleController extends ConsoleRoutes {}

    return {
      module: CashflowConsoleModule,
      imports,
      controllers: [CashflowConsoleController],
      providers: [
        { provide: Zone, useValue: new Zone(timeZone) },
        typeof owners === 'function'
          ? { provide: OWNER_DIRECTORY, useClass: owners }
          : { provide: OWNER_DIRECTORY, useValue: owners },
        DirectoryAccess,
        LedgerAccess,
        Responder,
        Scans,
        EntryFinder,
        OverviewPage,
        OwnersPage,
        AccountPage,
        TransactionPage,
        ReferencePage,
        BookPage,
      ],
    };
  }
}
