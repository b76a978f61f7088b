import type { CanActivate, ModuleMetadata, Provider, Type } from '@nestjs/common';
import { Controller, type DynamicModule, Module, UseGuards, VERSION_NEUTRAL } from '@nestjs/common';
import { show } from '../errors/show';
import { isTimeZone } from '../input/time-zone';
import { CONSOLE_ACTIONS, type ConsoleActions, Operators } from './actions/operators';
import { ConsoleRoutes, PAGES, RoutesWithActions } from './console.routes';
import { Responder } from './http/responder';
import { CONSOLE_PATH, UnknownPages } from './http/unknown-pages';
import { OWNER_DIRECTORY, type OwnerDirectory, OwnerLookup } from './owner-directory';
import { ConsoleReader, refuse } from './reader/console-reader';
import { Scans } from './scans';
import { Zone } from './zone';

/** Where the console is, and who may see it. */
export interface CashflowConsoleOptions {
  /** Such as `'admin/ledger'`. It goes after the global prefix. Default: `'cashflow'`. */
  path?: string;
  /** At least one, as for `@UseGuards()`. Whoever passes them all can read every account. */
  guards: readonly (CanActivate | Type<CanActivate>)[];
  /** Modules that export what the guards, `owners` and `actions` inject. */
  imports?: ModuleMetadata['imports'];
  /** The IANA zone of the times on the pages and the days in the filters. Default: `'UTC'`. */
  timeZone?: string;
  /** Gives owners their names, and finds them by your own search. An injectable class, or an object. */
  owners?: OwnerDirectory | Type<OwnerDirectory>;
  /** Lets operators change the ledger. An injectable class, or an object. Default: the pages only read. */
  actions?: ConsoleActions | Type<ConsoleActions>;
}

const OPTION_NAMES = ['path', 'guards', 'imports', 'timeZone', 'owners', 'actions'];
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

/** A misspelt `allow` would allow everything, so an object may have no other property. */
function checkActions(actions: unknown): void {
  const isClass = typeof actions === 'function' && !!actions.prototype;
  if (actions === undefined || isClass) return;
  const { actor, allow } = (actions ?? {}) as Record<string, unknown>;
  if (typeof actor !== 'function') {
    refuse(`actions must be a class or an object with actor(request), not ${show(actions)}.`);
  }
  if (allow !== undefined && typeof allow !== 'function')
    refuse(`actions.allow must be a method, not ${show(allow)}.`);
  const isLiteral = Object.getPrototypeOf(actions) === Object.prototype;
  const unknown = Object.keys(actions as object).find(
    (name) => name !== 'actor' && name !== 'allow',
  );
  if (isLiteral && unknown) refuse(`actions.${unknown} is not an option. Use actor and allow.`);
}

const provide = (token: symbol, given: object | null): Provider =>
  typeof given === 'function'
    ? { provide: token, useClass: given as Type }
    : { provide: token, useValue: given };

function checkOptions(
  options: CashflowConsoleOptions | undefined,
): Required<Omit<CashflowConsoleOptions, 'actions'>> {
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
  checkActions(options?.actions);
  return { path, guards, imports, timeZone, owners };
}

/** Web pages over the ledger, for support and finance. Import it beside `CashflowModule`. */
@Module({})
export class CashflowConsoleModule {
  /** Throws `CashflowConfigurationException` unless it is given a guard. */
  static forRoot(options: CashflowConsoleOptions): DynamicModule {
    const { path, guards, imports, timeZone, owners } = checkOptions(options);

    const Routes = options.actions ? RoutesWithActions : ConsoleRoutes;

    // Nest keeps a path and guards on the class, so each console gets a class of its own.
    @Controller({ path, version: VERSION_NEUTRAL })
    @UseGuards(...guards)
    class CashflowConsoleController extends Routes {}

    return {
      module: CashflowConsoleModule,
      imports,
      controllers: [CashflowConsoleController],
      providers: [
        { provide: Zone, useValue: new Zone(timeZone) },
        { provide: CONSOLE_PATH, useValue: path },
        provide(OWNER_DIRECTORY, owners),
        provide(CONSOLE_ACTIONS, options.actions ?? null),
        ConsoleReader,
        OwnerLookup,
        Responder,
        Scans,
        Operators,
        UnknownPages,
        ...PAGES,
      ],
    };
  }
}
