import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import type { INestApplication, ModuleMetadata } from '@nestjs/common';
import { EventEmitterModule } from '@nestjs/event-emitter';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { TypeOrmModule } from '@nestjs/typeorm';
import { CashflowModule, type CashflowOptions, CreditsService } from 'nestjs-cashflow';
import request from 'supertest';
import { type Engine, twoEngines } from '../support/engines';
import { MovableClock } from '../support/ledger';

export type Platform = 'express' | 'fastify';

/** The engines under each HTTP platform. */
export const stacksOf = (engines: Engine[]) =>
  engines.flatMap((engine) =>
    (['express', 'fastify'] as const).map((platform) => ({ engine, platform })),
  );

export const stacks = stacksOf(twoEngines);

/** Serves a module on a free loopback port. It adds no pipe and no exception filter. */
export async function serve(
  { engine, platform }: { engine: Engine; platform: Platform },
  metadata: ModuleMetadata,
  cashflow: CashflowOptions = {},
  setUp?: (app: INestApplication) => unknown,
) {
  const database = await engine.createDatabase();
  const clock = new MovableClock();
  const logged: string[] = [];
  try {
    const module = await Test.createTestingModule({
      ...metadata,
      imports: [
        TypeOrmModule.forRoot({ ...database.options, retryAttempts: 0 }),
        EventEmitterModule.forRoot(),
        CashflowModule.forRoot({ clock: clock.now, ...cashflow }),
        ...(metadata.imports ?? []),
      ],
    }).compile();
    const app = module.createNestApplication(
      platform === 'express' ? new ExpressAdapter() : new FastifyAdapter(),
      { forceCloseConnections: true },
    );
    app.useLogger({ log() {}, warn() {}, error: (message) => void logged.push(String(message)) });
    await setUp?.(app);
    await app.listen(0, '127.0.0.1');
    const url = await app.getUrl();
    return {
      app,
      url,
      clock,
      logged,
      http: request(url),
      credits: app.get(CreditsService),
      async close() {
        await app.close();
        await database.drop();
      },
    };
  } catch (error) {
    await database.drop();
    throw error;
  }
}

export type Served = Awaited<ReturnType<typeof serve>>;

/** Repeats a check until it passes, for what happens after the client has its answer. */
export async function eventually(check: () => unknown) {
  for (let triesLeft = 600; ; triesLeft--) {
    try {
      return await check();
    } catch (error) {
      if (triesLeft === 0) throw error;
      await new Promise((resolve) => setTimeout(resolve, 25));
    }
  }
}

/** A promise that a test resolves when it chooses. */
export function signal() {
  let fire!: () => void;
  const fired = new Promise<void>((resolve) => (fire = resolve));
  return { fire, fired };
}

/** Opens a connection that the test can drop, and waits until the server has seen that. */
export function connect(served: Served, path: string) {
  const accepted = once(served.app.getHttpServer(), 'connection');
  const client = get(served.url + path, { agent: false });
  client.on('error', () => undefined);
  const closed = async () => {
    const [socket] = await accepted;
    await eventually(() => expect(socket.closed).toBe(true));
  };
  return {
    closed,
    async firstChunk() {
      const [response] = (await once(client, 'response')) as [IncomingMessage];
      let text = '';
      response.on('error', () => undefined).on('data', (chunk) => (text += String(chunk)));
      await eventually(() => expect(text).toContain('first'));
    },
    async drop() {
      await accepted;
      client.destroy();
      await closed();
    },
  };
}
