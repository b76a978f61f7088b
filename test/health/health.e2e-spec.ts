import { Controller, Get, type INestApplication, Module } from '@nestjs/common';
import { HealthCheck, HealthCheckService, TerminusModule } from '@nestjs/terminus';
import { Test } from '@nestjs/testing';
import { CashflowConfigurationException, CreditsAdded } from 'nestjs-cashflow';
import { CashflowHealthIndicator } from 'nestjs-cashflow/health';
import { CashflowTestingModule } from 'nestjs-cashflow/testing';
import request from 'supertest';
import { DataSource } from 'typeorm';
import { exhaust, outboxRows, useOutbox } from '../outbox/outbox-ledger';
import { engines } from '../support/engines';
import { eventually } from '../support/eventually';
import { FaultProxy } from '../support/fault-proxy';
import { type LedgerSetup, newOwner } from '../support/ledger';
import { whileOpen } from '../support/outcomes';

@Controller('health')
class HealthController {
  constructor(
    private readonly health: HealthCheckService,
    private readonly cashflow: CashflowHealthIndicator,
  ) {}

  @Get()
  @HealthCheck()
  check() {
    return this.health.check([() => this.cashflow.isHealthy('ledger')]);
  }
}

@Module({
  imports: [TerminusModule.forRoot({ logger: false })],
  controllers: [HealthController],
  providers: [CashflowHealthIndicator],
})
class HealthModule {}

describe('the health check over HTTP', () => {
  let app: INestApplication;
  afterEach(() => app.close());

  it('answers 200, and 503 once the tables are gone', async () => {
    const imports = [CashflowTestingModule.forRoot(), HealthModule];
    app = (await Test.createTestingModule({ imports }).compile()).createNestApplication();
    await app.listen(0, '127.0.0.1');
    const up = await request(app.getHttpServer()).get('/health').expect(200);
    expect(up.body.details).toEqual({ ledger: { status: 'up' } });

    await app.get(DataSource).query('DROP TABLE cashflow_units');
    const down = await request(app.getHttpServer()).get('/health').expect(503);
    expect(down.body.error).toEqual({
      ledger: { status: 'down', code: 'STORAGE', message: "The ledger's tables cannot be read." },
    });
  });
});

describe.each(engines)('CashflowHealthIndicator on $name', (engine) => {
  const suite = useOutbox(engine);
  async function boot(setup: LedgerSetup = {}) {
    const t = await suite.boot({ imports: [HealthModule], ...setup });
    const indicator = t.app.get(CashflowHealthIndicator);
    const check = async (options = {}) =>
      (await indicator.isHealthy(undefined, { timeoutMs: 20_000, ...options })).cashflow;
    return { ...t, check };
  }

  it('reports the backlog, and goes down only at the limits that it is given', async () => {
    const t = await boot();
    expect(await t.check({ maxOutboxLagMs: 0, maxDeadLetters: 0 })).toEqual({
      status: 'up',
      outbox: { pending: 0, dead: 0, lagMs: 0 },
    });

    t.emitter.on(CreditsAdded.event, () => {
      throw new Error('No');
    });
    await t.credits.add(newOwner(), 1);
    // A failed event is counted twice while it moves out of its bundle.
    await eventually(async () => expect(await outboxRows(t)).toHaveLength(1));
    await t.settled(1);
    expect(await t.check()).toMatchObject({ status: 'up', outbox: { pending: 1 } });
    await eventually(async () =>
      expect(await t.check({ maxOutboxLagMs: 50 })).toMatchObject({ status: 'down' }),
    );

    await exhaust(t);
    expect(await t.check({ maxDeadLetters: 1 })).toMatchObject({ status: 'up' });
    expect(await t.check({ maxDeadLetters: 0 })).toMatchObject({
      status: 'down',
      outbox: { pending: 0, dead: 1 },
    });
  });

  it('goes down when the database does not answer in time', async () => {
    const t = await boot({ typeorm: engine.dialect === 'sqlite' ? {} : { poolSize: 1 } });
    const result = await whileOpen(
      t.ledger,
      async () => {},
      () => t.check({ timeoutMs: 50 }),
    );
    expect(result).toEqual({ status: 'down', message: expect.stringContaining('50 ms') });
    expect(await t.check({ timeoutMs: Infinity })).toMatchObject({ status: 'up' });
  });

  it.each([{ timeout: 5 }, { timeoutMs: '5' }, { maxDeadLetters: -1 }, { maxOutboxLagMs: NaN }])(
    'refuses the options %p',
    async (options) => {
      await expect((await boot()).check(options)).rejects.toThrow(CashflowConfigurationException);
    },
  );

  if (engine.dialect !== 'sqlite') {
    it('goes down with the connection, names no host, and comes back', async () => {
      const { proxy, proxied } = await FaultProxy.before(suite.database);
      const t = await boot({ database: proxied, cashflow: { events: {} } });
      try {
        proxy.accepts = false;
        proxy.cutAll();
        expect(await t.check()).toEqual({
          status: 'down',
          code: 'LEDGER_UNAVAILABLE',
          message: "The ledger's tables cannot be read.",
        });
        proxy.accepts = true;
        await eventually(async () => expect(await t.check()).toEqual({ status: 'up' }));
      } finally {
        await t.close();
        await proxy.close();
      }
    });
  }
});
