import type { BalanceService, CreditsService, LedgerService } from 'nestjs-cashflow';
import type { EntityManager } from 'typeorm';
import type { AllowanceService } from '../credits/allowance.service';
import type { SummariesService } from '../metered/summaries.service';
import type { Order } from '../orders/order.entity';
import type { OrdersService } from '../orders/orders.service';
import { PLANS } from '../plans/plans';
import type { Currency } from '../shop/shop';
import type { User } from '../users/user.entity';
import type { UsersService } from '../users/users.service';

export const DAY_MS = 86_400_000;

/** The services that the demo data is written through, inside one transaction. */
export interface Stage {
  manager: EntityManager;
  credits: CreditsService;
  balances: BalanceService;
  ledger: ReturnType<LedgerService['using']>;
  users: UsersService;
  orders: OrdersService;
  allowance: AllowanceService;
  summaries: SummariesService;
  /** The instant that lies so many days from now; -7 is a week ago. */
  day: (day: number) => Date;
}

type Scene = [day: number, play: () => Promise<unknown>];
type Cast = [User, User, User];

/** Creates the users, and returns what happens to them, oldest first. */
export async function story(stage: Stage): Promise<Scene[]> {
  const create = (name: string, mailbox: string): Promise<User> =>
    stage.users.create(stage.manager, name, `${mailbox}@example.com`);
  const cast: Cast = [
    await create('Ann Okafor', 'ann'),
    await create('Zoë Martin', 'z.martin'),
    await create('Ravi Patel', 'ravi'),
  ];
  await create('Mia Berg', 'mia'); // Has no credits, for trying a 402.
  const scenes = [
    ...(await sales(stage, cast)),
    ...grants(stage, cast),
    ...usage(stage, cast),
    ...chargeback(stage, await create('Tom Reyes', 'tom')),
  ];
  return scenes.sort(([a], [b]) => a - b);
}

async function sales(stage: Stage, [one, two, three]: Cast): Promise<Scene[]> {
  const { manager, orders, balances } = stage;
  const order = (user: User, amount: number, currency: Currency): Promise<Order> =>
    orders.create(manager, { userId: user.id, amount, currency });
  const first = await order(one, 10000, 'USD');
  const refunded = await order(two, 7500, 'EUR');
  const disputed = await order(three, 5000, 'USD');
  const topUp = await order(one, 2500, 'USD');
  const latest = await order(two, 4000, 'EUR');
  await order(one, 10000, 'USD'); // Stays open, for trying a checkout.
  let bookedInError: string;
  return [
    [-56, () => orders.checkout(manager, first)],
    [-50.3, () => orders.checkout(manager, refunded)],
    [-41.6, () => orders.checkout(manager, disputed)],
    [-37.2, () => orders.refund(manager, refunded, 1500)],
    [-30.4, () => orders.dispute(manager, disputed, 1.08)],
    [-19.7, () => orders.checkout(manager, topUp)],
    [-16.1, () => orders.winDispute(manager, disputed)],
    [-12.5, async () => (bookedInError = await orders.dispute(manager, topUp, 1.09))],
    [-11.8, () => balances.dropBatch(bookedInError)],
    [-5.4, () => orders.checkout(manager, latest)],
  ];
}

function grants({ credits, allowance, day }: Stage, [one, two, three]: Cast): Scene[] {
  const promote = (user: User, amount: number, campaign: string, until: number): Promise<unknown> =>
    credits.add(user, amount, {
      description: `Promotion: ${campaign}`,
      metadata: { source: 'promotion', campaign },
      expiresAt: day(until),
    });
  const hold = (user: User, amount: number, job: string): Promise<unknown> =>
    credits.hold(user, amount, { description: job, expiresAt: day(30) });
  return [
    [-55.5, () => promote(one, 4000, 'welcome', -45)],
    [-44.2, () => allowance.grant(one, credits)],
    [-41.5, () => credits.setAllowance(three, PLANS.free)],
    [-20.8, () => credits.setAllowance(three, PLANS.pro)],
    [-33.3, () => credits.transfer(one, two, 750, 'Shared project')],
    [-9.6, () => credits.transfer(three, one, 320.5, 'Share of the team report')],
    [-2.2, () => promote(one, 1500, 'loyalty', 60)],
    [-2.1, () => promote(two, 600, 'loyalty', 60)],
    [-1.5, () => promote(three, 250, 'weekend', 4)],
    [-0.2, () => hold(one, 400, 'Scheduled archive run')],
    [-0.1, () => hold(two, 150, 'Scheduled translation')],
  ];
}

/** Leaves a user in debt and frozen, for the console's lists. */
function chargeback({ credits, ledger }: Stage, user: User): Scene[] {
  let pack: string;
  const paid = { amount: 1000, currency: 'USD' };
  return [
    [
      -14.4,
      async () =>
        (pack = (await credits.add(user, 1000, { description: 'Starter pack', paid })).id),
    ],
    [-13.9, () => credits.deduct(user, 360, 'Translation of 30 pages')],
    [
      -3.6,
      () =>
        ledger.freeze(user, { reason: 'dispute-1', description: 'The card payment is disputed' }),
    ],
    [-1.2, () => credits.reverse(user, pack, { description: 'Chargeback', ifShort: 'debt' })],
  ];
}

function usage({ credits, summaries }: Stage, [one, two, three]: Cast): Scene[] {
  const spend = (user: User, pages: number): ReturnType<CreditsService['deduct']> =>
    credits.deduct(user, pages * 12, {
      description: `Translation of ${pages} pages`,
      metadata: { feature: 'translation', pages, tags: pages > 15 ? ['api', 'premium'] : ['api'] },
    });
  const summarize = (user: User): Promise<unknown> =>
    summaries.create(
      user,
      { text: 'Sales rose in both regions. Costs fell.', maxWords: 40 },
      credits,
    );
  const refundFailedJob = async (): Promise<unknown> =>
    credits.refund(one, (await spend(one, 30)).id, 'Translation failed');
  // Uneven but repeatable, so that every new database shows the same history.
  const routine = (user: User, from: number, everyDays: number): Scene[] =>
    Array.from({ length: Math.floor(-from / everyDays) }, (_, n) => [
      from + n * everyDays,
      () => (n % 6 === 5 ? summarize(user) : spend(user, 2 + ((n * 7 + user.id) % 23))),
    ]);
  return [
    ...routine(one, -54.9, 1.1),
    ...routine(two, -49.8, 2.7),
    ...routine(three, -40.7, 4.3),
    [-23.5, refundFailedJob],
  ];
}
