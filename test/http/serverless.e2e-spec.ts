import { AsyncLocalStorage } from 'node:async_hooks';
import { rmSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { pipeline } from 'node:stream/promises';
import serverlessExpress from '@codegenie/serverless-express';
import { Controller, Get, Res } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventEmitter2 } from '@nestjs/event-emitter';
import compression from 'compression';
import {
  ChargeCredits,
  type CreditMeter,
  CreditsDeducted,
  InvalidInputException,
  LedgerService,
  Meter,
  OutboxService,
} from 'nestjs-cashflow';
import { DataSource, type EntityManager } from 'typeorm';
import { emit, makeProject } from '../docs/run-page';
import { engines, twoEngines } from '../support/engines';
import { HOLD_MS, PaidController, startAfresh, user, WALLETS, work } from './delivery-routes';
import { serve, type Served, signal } from './serve';

const Metered = () => ChargeCredits({ amount: 50, owner: () => user });

@Controller('metered')
class MeteredController {
  @Get('value') @Metered() value(@Meter() meter: CreditMeter) {
    meter.add(7);
    return work() as unknown;
  }
  @Get('raw') @Metered() async raw(@Meter() meter: CreditMeter, @Res() response: ServerResponse) {
    await work(response, meter);
  }
}

const controllers = [PaidController, MeteredController];

type Handler = (event: object, context: object) => Promise<{ statusCode: number; body: string }>;

/** A request as API Gateway's HTTP API passes it on. */
function eventOf(path: string, headers = {}) {
  const http = { method: 'GET', path, sourceIp: '127.0.0.1' };
  return { version: '2.0', rawPath: path, rawQueryString: '', headers, requestContext: { http } };
}

function invoke({ app }: Served, path: string, headers = {}) {
  const handler = serverlessExpress({ app: app.getHttpAdapter().getInstance() }) as unknown;
  return (handler as Handler)(eventOf(path, headers), {});
}

/** The manual's handler, on an application that the test has made. */
function handlerOfTheManual({ app }: Served) {
  const folder = makeProject();
  try {
    emit('docs/databases.md', folder);
    jest.spyOn(NestFactory, 'create').mockResolvedValue(app);
    return createRequire(__filename)(join(folder, 'lambda.js')).handler as Handler;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

describe.each(engines)('behind serverless-express on $name', (engine) => {
  let served: Served;
  /** An event is emitted once its transaction has committed, and so has freed its locks. */
  let committed: string[];

  beforeAll(async () => {
    served = await serve({ engine, platform: 'express' }, { controllers }, WALLETS, (app) =>
      app.use(compression({ threshold: 0 })),
    );
    served.app.get(EventEmitter2).onAny((name) => committed.push(String(name).split('.')[2]));
  });
  afterAll(() => served.close());
  beforeEach(async () => {
    startAfresh();
    committed = [];
    await served.credits.add(user, 100);
  });

  /** The last event is read before any await, as a frozen instance would get no further. */
  async function expectPaid(lastEvent: string, balance: number) {
    expect(committed).toContain(lastEvent);
    expect(await served.credits.summary(user)).toMatchObject({ balance, held: 0 });
  }

  it.each(['identity', 'gzip'])('has paid a meter when the handler resolves: %s', async (as) => {
    const answer = await invoke(served, '/metered/value', { 'accept-encoding': as });
    await expectPaid('deducted', 93);
    expect(answer).toMatchObject({ statusCode: 200, isBase64Encoded: as === 'gzip' });
  });

  it('has paid the meter of a call that failed', async () => {
    work.mockRejectedValue(new Error('broken'));
    expect(await invoke(served, '/metered/value')).toMatchObject({ statusCode: 500 });
    await expectPaid('deducted', 93);
  });

  it.each([
    ['/metered/raw', 93],
    ['/raw', 90],
    ['/value', 90],
  ])('has paid for %s', async (path, balance) => {
    work.mockImplementation((response?: ServerResponse, meter?: CreditMeter) => {
      meter?.add(7);
      return response ? void response.end('done') : 'done';
    });
    expect(await invoke(served, path)).toMatchObject({ body: 'done' });
    await expectPaid('deducted', balance);
  });

  it('has refunded a call that failed after its capture', async () => {
    expect(await invoke(served, '/mapped')).toMatchObject({ statusCode: 500 });
    await expectPaid('refunded', 100);
  });

  it('ends a stream that outlasts its hold', async () => {
    work.mockImplementation((response: ServerResponse) => {
      served.clock.advance(HOLD_MS);
      return pipeline(Readable.from(['one', 'two']), response);
    });
    expect(await invoke(served, '/raw')).toMatchObject({ body: 'onetwo' });
    await expectPaid('deducted', 90);
  });

  it('has paid after flush() for a handler that goes on after its response', async () => {
    work.mockImplementation(async (response: ServerResponse, meter: CreditMeter) => {
      await pipeline(Readable.from(['one', 'two']), response);
      await sleep(20);
      meter.add(60);
    });
    expect(await invoke(served, '/metered/raw')).toMatchObject({ body: 'onetwo' });
    expect(await served.app.get(LedgerService).flush()).toBe(true);
    await expectPaid('deducted', 40);
  });
});

describe.each(twoEngines.flatMap((engine) => [false, true].map((outbox) => ({ engine, outbox }))))(
  'flush() on $engine.name, outbox: $outbox',
  ({ engine, outbox }) => {
    let served: Served;
    let ledger: LedgerService;
    let emitter: EventEmitter2;

    beforeAll(async () => {
      served = await serve(
        { engine, platform: 'express' },
        { controllers },
        { ...WALLETS, events: { outbox } },
      );
      [ledger, emitter] = [served.app.get(LedgerService), served.app.get(EventEmitter2)];
    });
    afterAll(() => served.close());
    beforeEach(async () => {
      startAfresh();
      emitter.removeAllListeners();
      await served.credits.add(user, 100);
    });

    const onDeducted = (listener: () => unknown) => emitter.on(CreditsDeducted.event, listener);

    it("lets the manual's handler wait for listeners and their writes, and leave no statement to come", async () => {
      onDeducted(() => sleep(20).then(() => served.credits.add(user, 1)));
      const answer = await handlerOfTheManual(served)(eventOf('/metered/value'), {});
      expect(answer).toMatchObject({ statusCode: 200, body: 'done' });

      const runners = jest.spyOn(served.app.get(DataSource), 'createQueryRunner');
      await sleep(100);
      expect(runners).not.toHaveBeenCalled();
      runners.mockRestore();
      expect(await served.credits.balance(user)).toBe(94);
      expect(await served.app.get(OutboxService).status()).toMatchObject({ pending: 0 });
    });

    if (outbox) {
      it('delivers a retry that has come due', async () => {
        const listener = jest.fn().mockRejectedValueOnce(new Error('broken'));
        onDeducted(listener);
        await served.credits.deduct(user, 1);
        await ledger.flush();
        const dataSource = served.app.get(DataSource);
        const { schema } = dataSource.options as { schema?: string };
        await dataSource.query(
          `UPDATE ${schema ? `${schema}.` : ''}cashflow_outbox SET due_at_ms = 0`,
        );
        await ledger.flush();
        expect(listener).toHaveBeenCalledTimes(2);
      });
    }

    it('says so if its time runs out', async () => {
      const done = signal();
      onDeducted(() => done.fired);
      await served.credits.deduct(user, 1);
      expect(await ledger.flush({ timeoutMs: 20 })).toBe(false);
      done.fire();
      expect(await ledger.flush()).toBe(true);
    });

    it('does not wait for the retry of a listener that fails, nor for a call that was refused', async () => {
      emitter.once(CreditsDeducted.event, () => {
        throw new Error('broken');
      });
      await served.credits.deduct(user, 100);
      expect(await invoke(served, '/metered/value')).toMatchObject({ statusCode: 402 });
      expect(await invoke(served, '/value')).toMatchObject({ statusCode: 402 });
      expect(await ledger.flush()).toBe(true);
      expect((await served.app.get(OutboxService).status()).pending).toBe(outbox ? 1 : 0);
    });

    it.each([{ timeoutMs: -1 }, { timeoutMs: '5' }, { timeout: 5 }, 5])('refuses %j', (options) =>
      expect(ledger.flush(options as never)).rejects.toThrow(InvalidInputException),
    );
  },
);

it("does not keep the response from a middleware's transaction, which has the wallet", async () => {
  const ambient = new AsyncLocalStorage<EntityManager>();
  const options = { ...WALLETS, ambientManager: () => ambient.getStore(), lockTimeoutMs: 600_000 };
  const stack = { engine: twoEngines[0], platform: 'express' } as const;
  const served = await serve(stack, { controllers }, options, (app) =>
    app.use((_request: unknown, response: ServerResponse, next: () => void) => {
      const finished = new Promise((resolve) => response.once('finish', resolve));
      void app.get(LedgerService).transaction((manager) => (ambient.run(manager, next), finished));
    }),
  );
  try {
    startAfresh();
    await served.credits.add(user, 100);
    expect(await invoke(served, '/metered/value')).toMatchObject({ body: 'done' });
    expect(await served.app.get(LedgerService).flush()).toBe(true);
    expect(await served.credits.summary(user)).toMatchObject({ balance: 93, held: 0 });
  } finally {
    await served.close();
  }
});
