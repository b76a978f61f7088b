/* eslint-disable @typescript-eslint/no-explicit-any -- a page's code has no types until it is written out */
import * as fs from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { INestApplication, NestApplicationOptions, Type } from '@nestjs/common';
import { EventEmitterModule } from '@nestjs/event-emitter';
import { Test } from '@nestjs/testing';
import { TypeOrmModule, type TypeOrmModuleOptions } from '@nestjs/typeorm';
import { CashflowModule, CreditsService, LedgerService } from 'nestjs-cashflow';
import { TestClock } from 'nestjs-cashflow/testing';
import request from 'supertest';
import { getMetadataArgsStorage } from 'typeorm';
import { compile } from './instrument';
import { figuresOf, root } from './pages';

const load = createRequire(__filename);

/** A temporary folder in which the dependencies resolve. */
export function makeProject() {
  const folder = fs.mkdtempSync(join(tmpdir(), 'cashflow-docs-'));
  fs.symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'), 'junction');
  return folder;
}

/** Writes a page's code to a folder as JavaScript, and returns the paths of all but its scripts. */
export function emit(page: string, folder: string) {
  return compile(page).flatMap(({ name, code }) => {
    const path = join(folder, name);
    fs.writeFileSync(path, code);
    return code.includes('NestFactory') ? [] : path;
  });
}

/** Whatever options a page passes, its ledger gets the test's clock and database. */
function redirect(clock: TestClock, database: string) {
  const cashflow = CashflowModule.forRoot.bind(CashflowModule);
  const typeorm = TypeOrmModule.forRoot.bind(TypeOrmModule);
  const sqlite = { type: 'better-sqlite3', database, toRetry: () => false };
  return [
    jest
      .spyOn(CashflowModule, 'forRoot')
      .mockImplementation((options) => cashflow({ ...options, clock: () => clock.now() })),
    jest
      .spyOn(TypeOrmModule, 'forRoot')
      .mockImplementation((options) => typeorm({ ...options, ...sqlite } as TypeOrmModuleOptions)),
  ];
}

/** The page's root module, or else the one that `nest add` leaves, with the page's parts in it. */
function rootOf(code: Record<string, any>) {
  if (code.AppModule && Reflect.hasMetadata('imports', code.AppModule))
    return { imports: [code.AppModule] };
  const entities = getMetadataArgsStorage().tables.map(({ target }) => target);
  const named = (suffix: string) =>
    Object.keys(code)
      .filter((name) => name.endsWith(suffix))
      .map((name) => code[name] as Type);
  return {
    imports: [
      TypeOrmModule.forRoot({
        entities: entities.filter((it) => Object.values(code).includes(it)),
        synchronize: true,
      }),
      EventEmitterModule.forRoot(),
      CashflowModule.forRoot(),
      ...named('Module'),
    ],
    controllers: named('Controller'),
  };
}

interface Setup {
  options?: NestApplicationOptions;
  /** Runs before the application starts. */
  prepare?: (app: INestApplication) => unknown;
}

async function start(page: string, folder: string, { options, prepare }: Setup) {
  const clock = new TestClock('2030-01-15');
  const spies = redirect(clock, ':memory:');
  const code: Record<string, any> = {};
  for (const path of emit(page, folder)) Object.assign(code, load(path));
  const metadata = rootOf(code);
  for (const spy of spies) spy.mockRestore();

  const module = await Test.createTestingModule(metadata).compile();
  const app = module.createNestApplication({ logger: false, ...options });
  await prepare?.(app);
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  return {
    app,
    clock,
    url,
    code,
    http: request(url),
    credits: app.get(CreditsService),
    ledger: app.get(LedgerService),
    /** The provider of a class that the page exports. */
    get: (name: string): any => app.get(code[name], { strict: false }),
  };
}

/** Runs a page's code as a new application for each test of a `describe` block. */
export function usePage(page: string, setup: Setup = {}) {
  let folder: string;
  const running = {} as Awaited<ReturnType<typeof start>>;
  async function open() {
    folder = makeProject();
    Object.assign(running, await start(page, folder, setup));
  }
  async function close() {
    try {
      expect((await running.ledger.verify()).problems).toEqual([]);
    } finally {
      await running.app?.close();
      fs.rmSync(folder, { recursive: true, force: true });
    }
  }
  beforeEach(open);
  afterEach(close);

  /** A new application with an empty ledger, for a story that new owners cannot make fresh. */
  const restart = () => close().then(open);

  /** Takes one step for each row of the page's table, and holds what `read` sees against the row. */
  async function followTable(read: () => Promise<unknown[]>, steps: (() => unknown)[]) {
    const seen = [];
    for (const step of steps) {
      await step();
      seen.push(await read());
    }
    expect(seen).toEqual(figuresOf(page));
  }
  return Object.assign(running, { followTable, restart });
}
