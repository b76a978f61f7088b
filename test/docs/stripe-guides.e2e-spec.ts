/* eslint-disable @typescript-eslint/no-explicit-any, @typescript-eslint/no-unsafe-call, @typescript-eslint/no-unsafe-return -- a page's code has no types until it is written out */
import { createHmac } from 'node:crypto';
import { compileFunction } from 'node:vm';
import type { INestApplication } from '@nestjs/common';
import { EventEmitter2, EventEmitterModule } from '@nestjs/event-emitter';
import { Test } from '@nestjs/testing';
import { TypeOrmModule } from '@nestjs/typeorm';
import { CashflowModule, CreditsLow, CreditsService, LedgerService, ref } from 'nestjs-cashflow';
import { TestClock } from 'nestjs-cashflow/testing';
import Stripe from 'stripe';
import request from 'supertest';
import { DataSource } from 'typeorm';
import ts from 'typescript';
import { FakeStripe } from '../../sample-app/src/stripe/fake/fake-stripe';
import type { Intent, Session } from '../../sample-app/src/stripe/fake/payments';
import type { Subscription } from '../../sample-app/src/stripe/fake/subscriptions';
import { times } from '../support/outcomes';
import { filesOf, textOf } from './pages';

const compilerOptions = {
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  esModuleInterop: true,
  module: ts.ModuleKind.CommonJS,
  target: ts.ScriptTarget.ES2022,
};

/** Runs a page's files in order. Whatever key they pass, their Stripe client is the fake's. */
function exportsOf(page: string, fake: FakeStripe) {
  const env = { STRIPE_WEBHOOK_SECRET: fake.webhookSecret, WEBHOOK_SECRET: 'shared' };
  function Client() {
    return fake.client();
  }
  const code: Record<string, any> = { env };
  const load = (name: string) => {
    if (name === 'stripe') return Object.assign(Client, { errors: Stripe.errors });
    return name.startsWith('.') ? code : require(name); // eslint-disable-line @typescript-eslint/no-require-imports
  };
  for (const file of filesOf(page)) {
    const { outputText } = ts.transpileModule(file.code, { compilerOptions });
    compileFunction(outputText, ['exports', 'require', 'process'])(code, load, { env });
  }
  return code;
}

let users = 0;

/** All of a guide's modules in one application. Each test has a new user. */
function useGuide(page: string) {
  const clock = new TestClock('2030-04-01');
  const t = { clock } as {
    clock: TestClock;
    fake: FakeStripe;
    code: Record<string, any>;
    app: INestApplication;
    credits: CreditsService;
    ledger: LedgerService;
    id: string;
    user: ReturnType<typeof ref>;
  };
  beforeAll(async () => {
    const fake = (t.fake = await FakeStripe.start(() => clock.now()));
    const code = (t.code = exportsOf(page, fake));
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
        CashflowModule.forRoot({ clock: () => clock.now(), credits: { lowBalance: 100 } }),
        ...Object.keys(code).flatMap((name) => (name.endsWith('Module') ? code[name] : [])),
      ],
      providers: code.TopUps ? [code.TopUps] : [],
    }).compile();
    t.app = module.createNestApplication({ logger: false, rawBody: true });
    await t.app.listen(0, '127.0.0.1');
    [t.credits, t.ledger] = [t.app.get(CreditsService), t.app.get(LedgerService)];
  });
  beforeEach(() => {
    clock.set('2030-04-01');
    t.id = String(++users);
    t.user = ref('user', t.id);
  });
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

  /** Sends the events that wait at the fake. */
  async function deliver() {
    await t.ledger.flush();
    t.fake.subscriptions.catchUp();
    for (const event of t.fake.store.events.splice(0)) {
      const { body, headers } = t.fake.sign(event);
      await post('/webhooks/stripe').set(headers).send(body).expect(200);
    }
  }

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
  return Object.assign(t, { post, balance, deliver, followTable, isFrozen, get });
}

describe('the guide to payments', () => {
  const t = useGuide('docs/guides/payments.md');

  describe('with Stripe', () => {
    const customerId = () => `cus_${t.id}`;
    const payer = (topUpCard: string | null) =>
      t.app
        .get(DataSource)
        .manager.save(t.code.Payer, { userId: t.id, customerId: customerId(), topUpCard });
    const attempts = () =>
      t.fake.store
        .all<Intent>('payment_intent')
        .flatMap((it) => (it.customer === customerId() ? it.status : []));
    beforeAll(() => void t.fake.payments.addPrice('pack_1k', 1000));

    it('has the figures of its table', async () => {
      const { payments, store } = t.fake;
      await t.code.checkOut(await payer(null), 1);
      const session = store.all<Session>('checkout.session').at(-1)!;
      await t.followTable(0, [
        () => payments.complete(session),
        () => t.credits.deduct(t.user, 400),
        () => payments.refund(session.payment_intent, 200),
        () => payments.dispute(session.payment_intent, 800),
        async () => {
          expect(await t.isFrozen()).toBe(true);
          payments.decide(store.all<any>('dispute').at(-1), 'lost');
        },
      ]);
      expect(await t.isFrozen()).toBe(false);
    });

    it('charges the card once for an alarm, however often that is delivered', async () => {
      await payer('pm_1');
      await t.credits.add(t.user, 150);
      const heard = new Promise((resolve) =>
        t.app.get(EventEmitter2).once(CreditsLow.event, resolve),
      );
      await t.credits.deduct(t.user, 100);
      const alarm = await heard;
      await Promise.all(times(3, () => t.get('TopUps').onLow(alarm)));
      await t.deliver();
      t.fake.answers.clear();
      await t.get('TopUps').onLow(alarm);
      await t.get('TopUps').retry(t.id);
      expect([attempts(), await t.balance()]).toEqual([['succeeded'], 1050]);
    });

    it('charges nothing for an expiry, a reversal or a closing, or without a card', async () => {
      await t.credits.add(t.user, 150);
      await t.credits.deduct(t.user, 150);
      await t.deliver();
      await payer('pm_1');
      await t.credits.reverse(t.user, (await t.credits.add(t.user, 150)).id);
      await t.credits.add(t.user, 150, { expiresAt: '2030-04-02' });
      t.clock.set('2030-04-03');
      await t.ledger.settleDue();
      await t.credits.add(t.user, 150);
      await t.ledger.close(t.user);
      await t.deliver();
      expect(attempts()).toEqual([]);
    });

    it('can be tried again after each decline, and two clicks make one charge', async () => {
      await payer('pm_1');
      t.fake.payments.declined.add(customerId());
      await t.credits.add(t.user, 150);
      await t.credits.deduct(t.user, 100);
      await t.deliver();
      await t.get('TopUps').retry(t.id);
      t.fake.payments.declined.clear();
      await Promise.all(times(2, () => t.get('TopUps').retry(t.id)));
      await t.deliver();
      expect(attempts()).toEqual([
        'requires_payment_method',
        'requires_payment_method',
        'succeeded',
      ]);
      expect(await t.balance()).toBe(1050);
    });
  });

  describe('with another provider', () => {
    function send(type: string, more: object = {}, secret = 'shared') {
      const body = JSON.stringify({
        type,
        chargeId: 'ch_1',
        userId: t.id,
        credits: 1000,
        cents: 1000,
        ...more,
      });
      const signature = createHmac('sha256', secret).update(body).digest('hex');
      return t.post('/webhooks/payments').type('json').set('X-Signature', signature).send(body);
    }
    const thrice = (...args: Parameters<typeof send>) =>
      Promise.all(times(3, () => send(...args).expect(200)));
    const dispute = { disputeId: 'dp_1' };

    it('has the same figures, with each event sent three times at once', () =>
      t.followTable(0, [
        () => thrice('paid'),
        () => t.credits.deduct(t.user, 400),
        () => thrice('refunded', { refundedCents: 200 }),
        () => thrice('dispute.opened', dispute),
        () => thrice('dispute.lost', dispute),
      ]));

    it('takes running totals in any order, and a lost dispute after a full refund', async () => {
      for (const refundedCents of [500, 200, 500]) await thrice('refunded', { refundedCents });
      await thrice('paid');
      expect(await t.balance()).toBe(500);
      await thrice('refunded', { refundedCents: 1000 });
      await thrice('dispute.lost', dispute);
      expect([await t.balance(), await t.isFrozen()]).toEqual([0, false]);
    });

    it('unfreezes after the last win, and not again for a late opening', async () => {
      await thrice('dispute.opened', { chargeId: 'ch_2', disputeId: 'dp_2' });
      await thrice('dispute.won', dispute);
      expect(await t.isFrozen()).toBe(true);
      await thrice('dispute.won', { chargeId: 'ch_2', disputeId: 'dp_2' });
      await thrice('dispute.opened', dispute);
      expect([await t.balance(), await t.isFrozen()]).toEqual([2000, false]);
    });

    it('writes nothing for a wrong signature, a missing secret or id, or an unknown event', async () => {
      await send('paid', {}, 'guess').expect(403);
      await send('paid', { chargeId: undefined }).expect(500);
      await send('payout').expect(200);
      t.code.env.WEBHOOK_SECRET = '';
      await send('paid', {}, '').expect(403);
      t.code.env.WEBHOOK_SECRET = 'shared';
      expect(await t.balance()).toBe(0);
    });
  });
});

describe('the guide to plans', () => {
  const t = useGuide('docs/guides/plans.md');

  it('has the figures of its table for Stripe', async () => {
    const { payments, subscriptions, store } = t.fake;
    const basic = payments.addPrice('basic_monthly', 1000, { interval: 'month' });
    payments.addPrice('pro_monthly', 4000, { interval: 'month' });
    const subscription = () => store.all<Subscription>('subscription')[0]!;
    const billing = t.get('BillingService');
    await t.followTable(0, [
      () => billing.welcome(t.id).then(() => t.credits.deduct(t.user, 150)),
      () => billing.subscribe(t.id, 'cus_1', basic.id),
      async () => {
        t.clock.set('2030-04-16');
        await billing.welcome(t.id);
        subscriptions.change(subscription(), { price: 'pro_monthly' });
      },
      () => t.clock.set('2030-05-01'),
      () => [payments.declined.add('cus_1'), t.clock.set('2030-05-02')],
      () => [payments.declined.clear(), subscriptions.pay(subscription())],
      async () => {
        subscriptions.cancelAtPeriodEnd(subscription());
        await t.deliver();
        t.clock.set('2030-06-01');
      },
    ]);
  });

  describe('with another provider', () => {
    const plans = () => t.get('PlansService');
    const status = async () => {
      const { plan, overage } = await plans().status(t.id);
      return [plan?.remaining, overage];
    };
    const paying = (plan: string, more: object = {}) => ({
      plan,
      next: plan,
      since: new Date('2030-04-01'),
      beganOnCredit: false,
      ...more,
    });
    const follow = (subscription: object | null) =>
      plans().follow(t.id, () => Promise.resolve(subscription));

    it('has the figures of its table', () =>
      t.followTable(
        1,
        [
          () =>
            plans()
              .choose(t.id, 'free', 'a')
              .then(() => plans().spend(t.id, 150)),
          () => plans().choose(t.id, 'pro', 'b'),
          () => t.clock.set('2030-05-01'),
          () => plans().spend(t.id, 7800),
          () => t.clock.set('2030-06-01'),
          () => Promise.all(times(2, () => plans().invoiced(t.id, 300, 'a'))),
          () => plans().choose(t.id, 'free', 'c', 'renewal'),
          () => t.clock.set('2030-07-01'),
        ],
        status,
      ));

    it('stops at the end of the overage, which bought credit pays and switching keeps', async () => {
      await plans().choose(t.id, 'pro', 'a');
      await plans().spend(t.id, 6000);
      await expect(plans().spend(t.id, 1)).rejects.toMatchObject({ status: 402 });
      await t.credits.add(t.user, 400);
      t.clock.set('2030-05-01');
      await plans().choose(t.id, 'free', 'b');
      await plans().choose(t.id, 'pro', 'c');
      expect(await status()).toEqual([5000, 600]);
    });

    it('ends with the month despite a repeated request', async () => {
      await plans().choose(t.id, 'pro', 'a');
      await plans().cancel(t.id, 'b');
      await plans().choose(t.id, 'pro', 'a');
      expect(await t.credits.balanceAt(t.user, '2030-05-01')).toBe(0);
    });

    it.each([
      [false, 5000],
      [true, 1500],
    ])(
      'gives a user who left and pays again, on credit: %s, %d once',
      async (beganOnCredit, left) => {
        await follow(paying('pro'));
        await plans().spend(t.id, 5000);
        t.clock.set('2030-04-10');
        await follow(null);
        if (!beganOnCredit) t.clock.set('2030-04-20');
        const again = paying('pro', { since: t.clock.now(), beganOnCredit });
        await follow(again);
        await plans().spend(t.id, 1);
        await follow(again);
        expect(await status()).toEqual([left - 1, 0]);
      },
    );

    it('prorates an upgrade, and gives no unpaid month after notice', async () => {
      await follow(paying('free'));
      t.clock.set('2030-04-16');
      await follow(paying('pro', { next: null }));
      expect([await t.balance(), await t.credits.balanceAt(t.user, '2030-05-01')]).toEqual([
        2600, 0,
      ]);
    });

    it("ends on the provider's state, though a slow webhook writes an old one last", async () => {
      const answers = [paying('pro')];
      await plans().follow(t.id, async () => {
        if (answers.length > 0) await follow(null);
        return answers.pop() ?? null;
      });
      expect(await status()).toEqual([undefined, 0]);
    });
  });
});
