import {
  type CanActivate,
  Controller,
  Get,
  Inject,
  Injectable,
  Module,
  Scope,
  UnauthorizedException,
  ValidationPipe,
  VersioningType,
} from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Test } from '@nestjs/testing';
import { TypeOrmModule } from '@nestjs/typeorm';
import { CashflowConfigurationException, CashflowModule, CreditsService } from 'nestjs-cashflow';
import { CashflowConsoleModule, type CashflowConsoleOptions } from 'nestjs-cashflow/console';
import { map } from 'rxjs';
import request from 'supertest';
import { sqlite } from '../support/engines';
import { buyer } from './support/books';
import { linksOf } from './support/html';
import {
  type ConsoleSetup,
  serveConsole,
  type ServedConsole,
  STAFF,
  StaffGuard,
} from './support/serve-console';

describe('CashflowConsoleModule.forRoot', () => {
  class NoGuard {}

  it.each([
    [undefined, /needs a guard/],
    [{ path: 'ledger' }, /needs a guard/],
    [{ guards: [] }, /needs a guard/],
    [{ guards: StaffGuard }, /needs a guard/],
    [{ guards: [StaffGuard, undefined] }, /guards\[1\] is undefined, not a guard/],
    [{ guards: [NoGuard] }, /guards\[0\] is a function, not a guard/],
    [{ guards: [() => false] }, /not a guard/],
    [{ guards: [{}] }, /not a guard/],
    [{ guards: [StaffGuard], route: 'ledger' }, /route is not an option/],
    [{ guards: [StaffGuard], path: 'ledger/*' }, /path must be plain segments/],
    [{ guards: [StaffGuard], path: '../ledger' }, /path must be plain segments/],
    [{ guards: [StaffGuard], timeZone: 'Mars/Olympus' }, /timeZone must be an IANA name/],
    [{ guards: [StaffGuard], timeZone: '' }, /timeZone must be an IANA name/],
    [{ guards: [StaffGuard], timeZone: null }, /timeZone must be an IANA name/],
    [{ guards: [StaffGuard], owners: () => [] }, /owners must be a class or an object/],
    [{ guards: [StaffGuard], owners: null }, /owners must be a class or an object/],
    [{ guards: [StaffGuard], owners: { names: [] } }, /owners.names must be a method/],
    [{ guards: [StaffGuard], actions: true }, /actions must be a class or an object with actor/],
    [{ guards: [StaffGuard], actions: { allow: () => true } }, /with actor\(request\)/],
    [{ guards: [StaffGuard], actions: { actor() {}, allow: false } }, /allow must be a method/],
    [{ guards: [StaffGuard], actions: { actor() {}, allows() {} } }, /allows is not an option/],
  ])('refuses %p', (options, message) => {
    const boot = () => CashflowConsoleModule.forRoot(options as CashflowConsoleOptions);
    expect(boot).toThrow(CashflowConfigurationException);
    expect(boot).toThrow(message);
  });

  it('stops the boot without a ledger', async () => {
    const imports = [CashflowConsoleModule.forRoot({ guards: [StaffGuard] })];
    const module = await Test.createTestingModule({ imports }).compile();
    await expect(module.init()).rejects.toThrow(/Import CashflowModule.forRoot\(\)/);
  });

  describe('beside two ledgers', () => {
    const ledger = (tablePrefix: string) => {
      @Module({
        imports: [CashflowModule.forRoot({ isGlobal: false, tablePrefix })],
        exports: [CashflowModule],
      })
      class LedgerModule {}
      return LedgerModule;
    };
    const [first, second] = [ledger('first_'), ledger('second_')];
    const compile = (imports: CashflowConsoleOptions['imports']) =>
      Test.createTestingModule({
        imports: [
          TypeOrmModule.forRoot({ type: 'better-sqlite3', database: ':memory:' }),
          first,
          second,
          CashflowConsoleModule.forRoot({ guards: [StaffGuard], imports }),
        ],
      }).compile();

    it('does not guess which to show', async () => {
      await expect((await compile([])).init()).rejects.toThrow(/several ledgers/);
    });

    it('shows the one that it imports, at /cashflow by default', async () => {
      const app = await (await compile([second])).createNestApplication().init();
      const services = app.get(CreditsService, { each: true, strict: false });
      await services[0]!.add(buyer, 1, 'In the first');
      await services[1]!.add(buyer, 1, 'In the second');
      const { text } = await request(app.getHttpServer()).get('/cashflow').set(STAFF);
      await app.close();
      expect(text).toContain('In the second');
      expect(text).not.toContain('In the first');
    });
  });
});

describe.each(['express', 'fastify'] as const)('the console in a host on %s', (platform) => {
  let served: ServedConsole;
  const account = { type: 'user', id: '1' };
  const serve = async (setup: ConsoleSetup) => {
    served = await serveConsole({ engine: sqlite, platform }, setup);
    await served.credits.add(buyer, 12.5, 'Top-up');
  };
  const expectWorking = async () => {
    const page = await served.get('/account', account).expect(200).expect('Content-Type', /html/);
    expect(page.text).toMatch(/^<!doctype html>.*Top-up.*<\/html>$/s);
    expect((await served.get('/history.csv', account).expect(200)).text).toContain('Top-up');
    expect(served.logged).toEqual([]);
  };
  afterEach(() => served.close());

  it('finds a CashflowModule that is not global', async () => {
    await serve({ cashflow: { isGlobal: false } });
    await expectWorking();
  });

  it('is not reshaped by global pipes, interceptors or URI versioning', async () => {
    const refuseAll = { transform: () => Promise.reject(new Error('A pipe ran.')) };
    await serve({
      prefix: 'api',
      prepare(app) {
        app.enableVersioning({ type: VersioningType.URI, defaultVersion: '1' });
        app.useGlobalPipes(new ValidationPipe({ forbidNonWhitelisted: true }), refuseAll);
        app.useGlobalInterceptors({
          intercept: (_context, next) => next.handle().pipe(map((data: unknown) => ({ data }))),
        });
      },
    });
    await expectWorking();
  });

  it("keeps the headers of the host's guards, and waits for its slow hooks", async () => {
    const guard: CanActivate = {
      canActivate(context) {
        context
          .switchToHttp()
          .getResponse<{ header(...it: string[]): void }>()
          .header('x-seen', 'yes');
        return true;
      },
    };
    let sends = 0;
    await serve({
      console: { guards: [guard] },
      prepare(app) {
        if (platform !== 'fastify') return;
        const fastify = app.getHttpAdapter().getInstance() as { addHook(...it: unknown[]): void };
        fastify.addHook('onSend', async () => {
          sends++;
          await new Promise((resolve) => setTimeout(resolve, 5));
        });
      },
    });
    await expectWorking();
    expect(sends).toBe(platform === 'fastify' ? 1 : 0);
    await served.get('/account', account).expect('x-seen', 'yes');
    await served.get('/history.csv', account).expect('x-seen', 'yes');
  });

  it('runs every guard, with what it injects from imports or from the request', async () => {
    @Module({ providers: [{ provide: 'TOKEN', useValue: 'open' }], exports: ['TOKEN'] })
    class AuthModule {}

    @Injectable({ scope: Scope.REQUEST })
    class TokenGuard implements CanActivate {
      constructor(
        @Inject('TOKEN') private readonly token: string,
        @Inject(REQUEST) private readonly incoming: { headers: Record<string, string> },
      ) {}
      canActivate() {
        if (this.incoming.headers['x-token'] === this.token) return true;
        throw new UnauthorizedException();
      }
    }

    await serve({ console: { guards: [StaffGuard, TokenGuard], imports: [AuthModule] } });
    await served.http.get('').set('x-token', 'open').expect(403);
    await served.get('').expect(401);
    await served.get('').set('x-token', 'open').expect(200);
  });

  it("leaves the host's own routes under its path to the host", async () => {
    @Controller('admin')
    class HostController {
      @Get(':area/notes/:id')
      notes() {
        return 'open to all';
      }
    }
    @Module({ controllers: [HostController] })
    class HostModule {}

    await serve({ imports: [HostModule] });
    await served.http.get('/notes/1').accept('text/html').expect(200, 'open to all');
  });

  it('keeps the guards of two consoles apart', async () => {
    const closed = { path: 'closed', guards: [{ canActivate: () => false }] };
    await serve({ imports: [CashflowConsoleModule.forRoot(closed)] });
    await request(served.origin).get('/closed').set(STAFF).expect(403);
    await expectWorking();
  });

  it('links rightly from the root of a site, and from a path that ends in a slash', async () => {
    await serve({ console: { path: '' } });
    for (const path of platform === 'express' ? ['/', '/owners/'] : ['/']) {
      const links = linksOf((await served.get(path).expect(200)).text, served.origin + path);
      expect(links).toContainEqual({ label: 'Overview', url: `${served.origin}/overview` });
    }
  });

  it("stays out of the host's OpenAPI document", async () => {
    await serve({});
    const document = SwaggerModule.createDocument(served.app, new DocumentBuilder().build());
    expect(document.paths).toEqual({});
  });
});
