/* eslint-disable @typescript-eslint/no-explicit-any, @typescript-eslint/no-unsafe-call, @typescript-eslint/no-unsafe-return -- a page's code has no types until it is written out */
import { compileFunction } from 'node:vm';
import type { INestApplication } from '@nestjs/common';
import { EventEmitterModule } from '@nestjs/event-emitter';
import { Test } from '@nestjs/testing';
import { TypeOrmModule } from '@nestjs/typeorm';
import { CashflowModule, CreditsService, LedgerService, OutboxService, ref } from 'nestjs-cashflow';
import { TestClock } from 'nestjs-cashflow/testing';
import Stripe from 'stripe';
import request from 'supertest';
import { DataSource } from 'typeorm';
import { FakeStripe } from '../../sample-app/src/stripe/fake/fake-stripe';
import type { Intent } from '../../sample-app/src/stripe/fake/payments';
import { eventually } from '../support/eventually';
import { compile } from './instrument';
import { textOf } from './pages';

/** Runs the pages' files in order. Whatever key they pass, their Stripe client is the fake's. */
function exportsOf(pages: string[], fake: FakeStripe) {
  const env = { STRIPE_WEBHOOK_SECRET: fake.webhookSecret, WEBHOOK_SECRET: 'shared' };
  function Client() {
    return fake.client();
  }
  const code: Record<string, any> = { env };
  const load = (name: string) => {
    if (name === 'stripe') return Object.assign(Client, { errors: Stripe.errors });
    return name.startsWith('.') ? code : require(name); // eslint-disable-line @typescript-eslint/no-require-imports
  };
  for (const file of pages.flatMap((page) => compile(page)))
    compileFunction(file.code, ['exports', 'require', 'process'])(code, load, { env });
  return code;
}

let users = 0;

/** The modules of one guide or more in one application, beside a fake of Stripe. Each test has a new user. */
export function useStripePage(page: string, ...others: string[]) {
  const clock = new TestClock('2030-04-01');
  const t = { clock } as {
    clock: TestClock;
    fake: FakeStripe;
    code: Record<string, any>;
    app: INestApplication;
    credits: CreditsService;
    ledger: LedgerService;
    id: string;
    customer: string;
    user: ReturnType<typeof ref>;
  };
  beforeAll(async () => {
    const fake = (t.fake = await FakeStripe.start(() => clock.now()));
    const code = (t.code = exportsOf([page, ...others], fake));
    const entities = code.Payer ? [code.Payer] : [];
    const module = await Test.createTestingModule({
      imports: [
        TypeOrmModule.forRoot({
          type: 'better-sqlite3',
          database: ':memory:',
          entities,
          synchronize: true,
        }),
        EventEmitterModule.forRoot(),
        CashflowModule.forRoot({
          clock: () => clock.now(),
          credits: { lowBalance: 100 },
          events: { outbox: !!code.TopUps },
        }),
        ...Object.keys(code).flatMap((name) => (name.endsWith('Module') ? code[name] : [])),
      ],
      providers: code.TopUps ? [code.TopUps] : [],
    }).compile();
    t.app = module.createNestApplication({ logger: false, rawBody: true });
    await t.app.listen(0, '127.0.0.1');
    [t.credits, t.ledger] = [t.app.get(CreditsService), t.app.get(LedgerService)];
  });

  /** Starts afresh, with a new user and nothing at Stripe but its prices. */
  function reset() {
    const { objects, events } = t.fake.store;
    for (const [id, { object }] of objects) if (object !== 'price') objects.delete(id);
    events.length = 0;
    t.fake.payments.declined.clear();
    clock.set('2030-04-01');
    t.id = String(++users);
    t.user = ref('user', t.id);
    t.customer = `cus_${t.id}`;
  }
  beforeEach(reset);
  afterEach(() => jest.restoreAllMocks());
  afterAll(async () => {
    try {
      expect((await t.ledger.verify()).problems).toEqual([]);
    } finally {
      await t.app?.close();
      await t.fake.close();
    }
  });

  const post = (path: string) => request(t.app.getHttpServer()).post(path);
  const balance = () => t.credits.balance(t.user);

  /** Sends one of Stripe's events. */
  async function send(event: object) {
    const { body, headers } = t.fake.sign(event);
    await post('/webhooks/stripe').set(headers).send(body).expect(200);
  }

  /** Waits for the ledger's listeners, and then sends the events that wait at the fake. */
  async function deliver() {
    await t.ledger.flush();
    if (t.code.TopUps) {
      const outbox = t.app.get(OutboxService);
      await eventually(async () => expect(await outbox.status()).toMatchObject({ pending: 0 }));
    }
    t.fake.subscriptions.catchUp();
    for (const event of t.fake.store.events.splice(0)) await send(event);
  }

  /** Saves the user as a `Payer` of the guide to payments. */
  const payer = (topUpCard: string | null) =>
    t.app
      .get(DataSource)
      .manager.save(t.code.Payer, { userId: t.id, customerId: t.customer, topUpCard });

  /** How each charge of the user's card has ended. */
  const attempts = () => t.fake.store.all<Intent>('payment_intent').map(({ status }) => status);

  /** Takes one step for each row of one of the page's tables, and holds what `read` sees against the row. */
  async function followTable(
    index: number,
    steps: (() => unknown)[],
    read = async () => [await balance()],
  ) {
    const tables = textOf(page).match(/(^\|.*\n)+/gm)!;
    const rows = tables[index]!.trim().split('\n').slice(2);
    const toNumber = (cell: string) => Number(cell.replaceAll(',', '').replace('−', '-'));
    const seen = [];
    for (const step of steps) {
      await step();
      await deliver();
      seen.push(await read());
    }
    expect(seen).toEqual(rows.map((row) => row.split('|').slice(2, -1).map(toNumber)));
  }
  const isFrozen = async () => (await t.ledger.freezes(t.user)).length > 0;
  const get = (name: string): any => t.app.get(t.code[name], { strict: false });
  return Object.assign(t, {
    reset,
    post,
    send,
    deliver,
    payer,
    attempts,
    balance,
    followTable,
    isFrozen,
    get,
  });
}
