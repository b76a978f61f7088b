import type { CanActivate, ModuleMetadata, Type } from '@nestjs/common';
import {
  Controller,
  type DynamicModule,
  Get,
  Injectable,
  Module,
  Req,
  Res,
  SetMetadata,
  UseGuards,
  VERSION_NEUTRAL,
} from '@nestjs/common';
import { show } from '../errors/show';
import { isTimeZone } from '../input/time-zone';
import { Responder } from './http/responder';
import { Visit } from './http/visit';
import { OWNER_DIRECTORY, type OwnerDirectory, OwnerLookup } from './owner-directory';
import { AccountPage } from './pages/account.page';
import { BookPage } from './pages/book.page';
import { OverviewPage } from './pages/overview.page';
import { OwnersPage } from './pages/owners.page';
import { ReferencePage } from './pages/reference.page';
import { TransactionPage } from './pages/transaction.page';
import { ConsoleReader, refuse } from './reader/console-reader';
import { Scans } from './scans';
import { Zone } from './zone';

/**
 * The routes read the URL and write the response themselves, so the host's pipes and interceptors
 * have nothing to reshape. Ids travel in the query: a path cannot carry `..`, and Fastify limits
 * the length of its parameters.
 * @internal
 */
@Injectable()
// What @ApiExcludeController() sets, without a dependency on @nestjs/swagger.
@SetMetadata('swagger/apiExcludeController', [true])
export class ConsoleRoutes {
  constructor(
    private readonly zone: Zone,
    private readonly respond: Responder,
    private readonly overviewPage: OverviewPage,
    private readonly ownersPage: OwnersPage,
    private readonly accountPage: AccountPage,
    private readonly transactionPage: TransactionPage,
    private readonly referencePage: ReferencePage,
    private readonly bookPage: BookPage,
  ) {}

  @Get()
  home(@Req() request: object, @Res() response: object): Promise<void> {
    return this.respond.with(this.overviewPage, Visit.ofHome(request, this.zone), response);
  }

  @Get('overview')
  overview(@Req() request: object, @Res() response: object): Promise<void> {
    return this.respond.with(this.overviewPage, Visit.of(request, this.zone), response);
  }

  @Get('owners')
  owners(@Req() request: object, @Res() response: object): Promise<void> {
    return this.respond.with(this.ownersPage, Visit.of(request, this.zone), response);
  }

  @Get('account')
  account(@Req() request: object, @Res() response: object): Promise<void> {
    return this.respond.with(this.accountPage, Visit.of(request, this.zone), response);
  }

  @Get('history.csv')
  history(@Req() request: object, @Res() response: object): Promise<void> {
    return this.respond.with(this.accountPage.download, Visit.of(request, this.zone), response);
  }

  @Get('transaction')
  transaction(@Req() request: object, @Res() response: object): Promise<void> {
    return this.respond.with(this.transactionPage, Visit.of(request, this.zone), response);
  }

  @Get('reference')
  reference(@Req() request: object, @Res() response: object): Promise<void> {
    return this.respond.with(this.referencePage, Visit.of(request, this.zone), response);
  }

  @Get('book')
  book(@Req() request: object, @Res() response: object): Promise<void> {
    return this.respond.with(this.bookPage, Visit.of(request, this.zone), response);
  }
}

/** Where the console is, and who may see it. */
export interface CashflowConsoleOptions {
  /** Such as `'admin/ledger'`. It goes after the global prefix. Default: `'cashflow'`. */
  path?: string;
  /** At least one, as for `@UseGuards()`. Whoever passes them all can read every account. */
  guards: readonly (CanActivate | Type<CanActivate>)[];
  /** Modules that export what the guards and `owners` inject. */
  imports?: ModuleMetadata['imports'];
  /** The IANA zone of the times on the pages and the days in the filters. Default: `'UTC'`. */
  timeZone?: string;
  /** Gives owners their names, and finds them by your own search. An injectable class, or an object. */
  owners?: OwnerDirectory | Type<OwnerDirectory>;
}

const OPTION_NAMES = ['path', 'guards', 'imports', 'timeZone', 'owners'];
/** Plain segments only, since Express and Fastify read other characters as patterns. */
const PATH = /^\/?([\w~-][\w.~-]*(\/|$))*$/;

function isGuard(guard: unknown): boolean {
  const holder: unknown = typeof guard === 'function' ? guard.prototype : guard;
  return typeof (holder as Partial<CanActivate> | null | undefined)?.canActivate === 'function';
}

/** Nest skips a guard that it cannot run, which here would leave the ledger open to anyone. */
function checkGuards(guards: unknown): void {
  if (!Array.isArray(guards) || guards.length === 0) {
    refuse(
      'the console shows every account, so it needs a guard. Pass at least one: forRoot({ guards: [AdminGuard] }).',
    );
  }
  for (const [index, guard] of (guards as unknown[]).entries()) {
    if (isGuard(guard)) continue;
    refuse(
      `guards[${index}] is ${show(guard)}, not a guard. Pass a class or an object with a canActivate() method; undefined often comes from a circular import.`,
    );
  }
}

function checkOwners(owners: unknown): void {
  if (typeof owners === 'function' && owners.prototype) return;
  if (typeof owners !== 'object' || owners === null || Array.isArray(owners)) {
    refuse(`owners must be a class or an object with names() or search(), not ${show(owners)}.`);
  }
  for (const name of ['names', 'search']) {
    const method = (owners as Record<string, unknown>)[name];
    if (method === undefined || typeof method === 'function') continue;
    refuse(`owners.${name} must be a method, not ${show(method)}.`);
  }
}

function checkOptions(
  options: CashflowConsoleOptions | undefined,
): Required<CashflowConsoleOptions> {
  const {
    path = 'cashflow',
    guards = [],
    imports = [],
    timeZone = 'UTC',
    owners = {},
  } = options ?? {};
  checkGuards(guards);
  const unknown = Object.keys(options ?? {}).find((name) => !OPTION_NAMES.includes(name));
  if (unknown) refuse(`${unknown} is not an option. Use one of: ${OPTION_NAMES.join(', ')}.`);
  if (typeof path !== 'string' || !PATH.test(path)) {
    refuse(`path must be plain segments such as "admin/ledger", not ${show(path)}.`);
  }
  if (typeof timeZone !== 'string' || !isTimeZone(timeZone)) {
    refuse(
      `timeZone must be an IANA name such as "Europe/Berlin" or "UTC", not ${show(timeZone)}.`,
    );
  }
  checkOwners(owners);
  return { path, guards, imports, timeZone, owners };
}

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
        ConsoleReader,
        OwnerLookup,
        Responder,
        Scans,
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
