import { CreditsService, LedgerService } from 'nestjs-cashflow';
import request from 'supertest';
import { createApp } from '../../sample-app/src/create-app';
import { DemoService } from '../../sample-app/src/demo/demo.service';
import type { Engine, TestDatabase } from '../support/engines';

/** Starts the sample app in this process, as its main file does. */
export async function openShop(database: TestDatabase, { seed = true } = {}) {
  const app = await createApp(database.options, { logger: false, forceCloseConnections: true });
  if (seed) await app.get(DemoService).seedOnce();
  await app.listen(0, '127.0.0.1');
  const http = request(await app.getUrl());
  const post = (path: string, body: object = {}) => http.post(path).send(body);
  const read = async (path: string) =>
    (await http.get(path).expect(200)).body as Record<string, any>; // eslint-disable-line @typescript-eslint/no-explicit-any -- a response body
  return {
    app,
    http,
    post,
    read,
    credits: app.get(CreditsService),
    ledger: app.get(LedgerService),
    balanceOf: async (id: number) => (await read(`/users/${id}/credits`)).balance as number,
    async newUser(credits = 0) {
      const id: number = (await post('/users', { name: 'Test user' }).expect(201)).body.id;
      if (credits > 0) await post(`/users/${id}/credits/add`, { amount: credits }).expect(201);
      return id;
    },
  };
}

export type Shop = Awaited<ReturnType<typeof openShop>>;

/** A shop without demo data, for a `describe` block. */
export function useEmptyShop(engine: Engine) {
  const shop = {} as Shop;
  let database: TestDatabase;
  beforeAll(async () => {
    database = await engine.createDatabase();
    Object.assign(shop, await openShop(database, { seed: false }));
  });
  afterAll(async () => {
    await shop.app?.close();
    await database.drop();
  });
  return shop;
}
