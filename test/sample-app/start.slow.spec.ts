import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { BalanceService, ref } from 'nestjs-cashflow';
import request from 'supertest';
import { DemoService } from '../../sample-app/src/demo/demo.service';
import { OrdersService } from '../../sample-app/src/orders/orders.service';
import { SHOP } from '../../sample-app/src/shop/shop';
import { engines, type TestDatabase } from '../support/engines';
import { openShop, type Shop } from './shop';

const root = join(__dirname, '..', '..');
const children: ChildProcess[] = [];

/** Runs the sample app's main file in a process of its own. */
function start(env: NodeJS.ProcessEnv) {
  const child = spawn(
    process.execPath,
    ['-r', './test/support/register.js', 'sample-app/src/main.ts'],
    { cwd: root, env: { ...process.env, PORT: '0', CONSOLE_PASSWORD: '', ...env } },
  );
  children.push(child);
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (chunk) => child.emit('output', (output += String(chunk))));
  }
  const ended = once(child, 'close').then(([code]) => ({ code: code as number | null, output }));
  const prints = (pattern: RegExp) =>
    new Promise<string>((resolve, reject) => {
      child.on('output', () => pattern.test(output) && resolve(pattern.exec(output)![0]));
      void ended.then(() => reject(new Error(`The app ended early:\n${output}`)));
    });
  return { child, ended, prints };
}

function urlOf({ options }: TestDatabase) {
  const { url, schema, database } = options as { url?: string; schema?: string; database?: string };
  if (!url) return `sqlite:${database}`;
  const own = new URL(url);
  if (schema) own.searchParams.set('options', `-csearch_path=${schema}`);
  return own.href;
}

async function stopChildren() {
  const running = children.splice(0).filter((child) => child.kill('SIGKILL'));
  await Promise.all(running.map((child) => once(child, 'close')));
}

describe.each(engines)('starting the sample app on $name', (engine) => {
  let database: TestDatabase;
  let shop: Shop | undefined;

  beforeEach(async () => {
    database = await engine.createDatabase();
  });
  afterEach(async () => {
    await stopChildren();
    await shop?.app.close();
    shop = undefined;
    await database.drop();
  });

  it('seeds a history with something for every page of the console', async () => {
    shop = await openShop(database);
    const user = ref('user', 1);
    const history = await shop.credits.history(user, { limit: 1000, order: 'asc' });
    expect([...new Set(history.map(({ kind }) => kind))].sort()).toEqual(
      'add deduct expire hold refund release transfer'.split(' '),
    );
    expect(Math.round((Date.now() - history[0]!.createdAt.getTime()) / 86_400_000)).toBe(56);
    expect(history.at(-1)!.createdAt.getTime()).toBeLessThan(Date.now());

    const { holds, grants } = await shop.credits.summary(user);
    expect(holds).toHaveLength(1);
    expect(grants.filter(({ expiresAt }) => expiresAt)).toHaveLength(1);
    expect(await shop.read('/shop/balance')).toEqual({ USD: 12930, EUR: 8678 });
    // The dispute on order 4 was dropped, so only an earlier total shows it.
    const balances = shop.app.get(BalanceService);
    const totalAt = (daysAgo: number) =>
      balances.total(SHOP, 'USD', new Date(Date.now() - daysAgo * 86_400_000));
    expect([await totalAt(13), await totalAt(12)]).toEqual([12930, 12930 - 2180 - 2400]);
    expect(await shop.ledger.verify()).toMatchObject({ ok: true });
  });

  it('keeps nothing of a seeding that fails, and seeds once afterwards', async () => {
    shop = await openShop(database, { seed: false });
    const demo = shop.app.get(DemoService);
    jest.spyOn(shop.app.get(OrdersService), 'winDispute').mockRejectedValueOnce(new Error('cut'));
    await expect(demo.seedOnce()).rejects.toThrow('cut');
    expect(await shop.read('/users')).toEqual([]);
    expect(await shop.ledger.trialBalance()).toEqual([]);

    await demo.seedOnce();
    const books = await shop.ledger.trialBalance();
    await demo.seedOnce();
    expect(await shop.ledger.trialBalance()).toEqual(books);
    expect(await shop.read('/users')).toMatchObject([5, 4, 3, 2, 1].map((id) => ({ id })));
  });

  it('starts from DATABASE_URL after a kill during seeding, and keeps its data', async () => {
    const env = { DATABASE_URL: urlOf(database) };
    await start(env).prints(/Writing the demo data/);
    await stopChildren();

    const second = start(env);
    const url = await second.prints(/http:\/\/127\.0\.0\.1:\d+(?=\n)/);
    await request(url).get('/shop/balance').expect(200, { USD: 12930, EUR: 8678 });
    await request(url).post('/orders/6/checkout').expect(201);
    const { body } = await request(url).get('/users/1/credits').expect(200);
    expect(body).toEqual({ balance: expect.any(Number) });
    second.child.kill('SIGTERM');
    await second.ended;

    const third = await start(env).prints(/http:\/\/127\.0\.0\.1:\d+(?=\n)/);
    await request(third).get('/users/1/credits').expect(200, body);
  });
});

describe('bad settings of the sample app', () => {
  afterEach(stopChildren);

  it.each([
    [{ PORT: 'http' }, /PORT must be a number/],
    [{ DATABASE_URL: 'oracle://name:secret@127.0.0.1/shop' }, /DATABASE_URL must start with/],
  ])('stop it with a message: %j', async (env, message) => {
    const { code, output } = await start(env).ended;
    expect([code, output]).toEqual([1, expect.stringMatching(message)]);
    expect(output).not.toContain('secret');
  });
});
