import { inspect } from 'node:util';
import { EventEmitterModule } from '@nestjs/event-emitter';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { TypeOrmModule } from '@nestjs/typeorm';
import { CashflowModule, CreditsService, LedgerService, ref } from 'nestjs-cashflow';
import {
  CashflowStripeModule,
  type CashflowStripeOptions,
  type CashflowStripeRoute,
  StripeCredits,
} from 'nestjs-cashflow/stripe';
import { FakeStripe } from '../../sample-app/src/stripe/fake/fake-stripe';
import type { Engine, TestDatabase } from '../support/engines';
import { MovableClock } from '../support/ledger';

export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;

/** A month of 30 days, so that shares are round. */
export const START = '2030-04-01';

export const PRICES = {
  pack: { credits: 1000 },
  pack_year: { credits: 1000, expiresInDays: 365 },
  images: { credits: 50, wallet: 'images' },
  basic: { allowance: 1000 },
  pro: { allowance: 5000, rollover: 2500 },
  pro_yearly: { allowance: 5000, every: 'month' },
  bulk_yearly: { allowance: 60_000 },
  addon: { allowance: 30, wallet: 'images', name: 'addon' },
} satisfies CashflowStripeOptions['prices'];

/** Every credit of the default wallet costs a cent. */
export async function startStripe(clock: { now(): Date }) {
  const fake = await FakeStripe.start(() => clock.now());
  const { payments } = fake;
  for (const name of ['pack', 'pack_year', 'images', 'mug']) payments.addPrice(name, 1000);
  payments.addPrice('basic', 1000, { interval: 'month' });
  payments.addPrice('pro', 5000, { interval: 'month' });
  payments.addPrice('addon', 300, { interval: 'month' });
  payments.addPrice('newsletter', 100, { interval: 'month' });
  payments.addPrice('pro_yearly', 60_000, { interval: 'year' });
  payments.addPrice('bulk_yearly', 60_000, { interval: 'year' });
  return fake;
}

export type Options = Partial<CashflowStripeOptions & CashflowStripeRoute>;

export interface Setup {
  fake: FakeStripe;
  clock: MovableClock;
  database: TestDatabase;
  platform?: 'express' | 'fastify';
  rawBody?: boolean;
  options?: Options;
}

export const optionsFor = (fake: FakeStripe, options?: Options) =>
  ({
    stripe: fake.client(),
    webhookSecret: fake.webhookSecret,
    owner: ({ customerId, clientReferenceId }) => {
      const id = clientReferenceId ?? customerId;
      return id && !id.startsWith('stranger') ? ref('user', id) : null;
    },
    prices: PRICES,
    free: { allowance: 200, every: 'month' },
    ...options,
  }) satisfies CashflowStripeOptions;

/** Nest has one logger for all instances. */
const logged: string[] = [];

/** One instance of an application with the module, on a free loopback port. */
export async function startInstance(
  { fake, clock, database, platform = 'express', rawBody = true, options }: Setup,
  stripeModule = CashflowStripeModule.forRoot(optionsFor(fake, options)),
) {
  const module = await Test.createTestingModule({
    imports: [
      TypeOrmModule.forRoot({ ...database.options, retryAttempts: 0 }),
      EventEmitterModule.forRoot(),
      CashflowModule.forRoot({
        clock: clock.now,
        credits: { wallets: { images: { decimals: 0 } } },
      }),
      stripeModule,
    ],
  }).compile();
  const app = module.createNestApplication(
    platform === 'express' ? new ExpressAdapter() : new FastifyAdapter(),
    { rawBody, forceCloseConnections: true },
  );
  const log = (...args: unknown[]) => void logged.push(inspect(args, { depth: 9 }));
  app.useLogger({ log() {}, warn: log, error: log });
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  const post = async (init: RequestInit, path = '/webhooks/stripe') => {
    const response = await fetch(url + path, { method: 'POST', ...init });
    return { status: response.status, text: await response.text() };
  };
  return {
    app,
    logged,
    post,
    credits: app.get(CreditsService),
    ledger: app.get(LedgerService),
    stripeCredits: app.get(StripeCredits),
    send: async (event: object) => (await post(fake.sign(event))).status,
  };
}

export type Instance = Awaited<ReturnType<typeof startInstance>>;

let customers = 0;

/** An instance and a fake for a `describe` block. Each test has a new customer, and starts on `START`. */
export function useShop(engine: Engine, setup: Partial<Setup> = {}) {
  const clock = new MovableClock();
  const others: Instance[] = [];
  const t = { clock } as Instance &
    Pick<Setup, 'fake' | 'clock' | 'database'> &
    Pick<FakeStripe, 'payments' | 'invoices' | 'subscriptions'> & {
      customer: string;
      user: ReturnType<typeof ref>;
    };
  beforeAll(async () => {
    const [fake, database] = [await startStripe(clock), await engine.createDatabase()];
    const { payments, invoices, subscriptions } = fake;
    Object.assign(t, { fake, database, payments, invoices, subscriptions });
    Object.assign(t, await startInstance({ fake, clock, database, ...setup }));
  });
  beforeEach(() => {
    const { store } = t.fake;
    for (const [id, { object }] of store.objects) if (object !== 'price') store.objects.delete(id);
    store.events.length = t.logged.length = 0;
    t.fake.intercept = undefined;
    clock.set(START);
    t.customer = `cus_${++customers}`;
    t.user = ref('user', t.customer);
  });
  afterEach(() => Promise.all(others.splice(0).map(({ app }) => app.close())));
  afterAll(async () => {
    try {
      expect((await t.ledger.verify()).problems).toEqual([]);
    } finally {
      await t.app?.close();
      await t.fake.close();
      await t.database.drop();
    }
  });

  const take = () => t.fake.store.events.splice(0);
  const summary = () => t.credits.summary(t.user);
  const helpers = {
    take,
    /** Sends each waiting event, in order. */
    async deliver(to: Instance = t, events = take()) {
      for (const event of events)
        expect([event.type, await to.send(event)]).toEqual([event.type, 200]);
    },
    /** Sends only the last one, which must do for all that are about the same thing. */
    hint: (to: Instance = t): Promise<void> => helpers.deliver(to, take().slice(-1)),
    /** Moves the time of both Stripe and the ledger. */
    at(time: string) {
      clock.set(time.length === 10 ? time : `${time}Z`);
      t.subscriptions.catchUp();
    },
    /** Another instance on the same ledger, for the rest of the test. */
    async another(options?: Options, more?: Partial<Setup>) {
      const { fake, database } = t;
      others.push(await startInstance({ fake, clock, database, options, ...more }));
      return others.at(-1)!;
    },
    buy: (price = 'pack', quantity = 1) =>
      t.payments.buy({ customer: t.customer, lines: [{ price, quantity }] }),
    spend: (amount: number) => t.credits.deduct(t.user, amount),
    balance: () => t.credits.balance(t.user),
    plan: async () => (await summary()).allowances[0],
    isFrozen: async () => (await summary()).controls.frozen,
  };
  return Object.assign(t, helpers);
}
