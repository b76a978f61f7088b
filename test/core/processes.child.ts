// One instance of an application. It boots, then runs each job that its parent sends.
import { type PostSteps, ref } from 'nestjs-cashflow';
import { sellerOn } from '../marketplace/support';
import { sqlite } from '../support/engines';
import { bootLedger, type TestLedger } from '../support/ledger';
import { tally, times } from '../support/outcomes';
import { GatewayFee, Payment } from '../support/payment-items';

const [a, b] = [(id: string) => ref('a', id), (id: string) => ref('b', id)];

const batch = (t: TestLedger, id: string) => t.balances.for(a(id)).reference(b(id)).currency('USD');

const jobs = {
  add: (t, id) => t.credits.add(a(id), 10),
  deduct: (t, id) => t.credits.deduct(a(id), 1),
  keyedAdd: (t, id) => t.credits.add(a(id), 10, { idempotencyKey: 'key' }),
  transfer: (t, id, n) =>
    n % 2 ? t.credits.transfer(a(id), b(id), 2) : t.credits.transfer(b(id), a(id), 1),
  uniqueItem: (t, id) =>
    batch(t, id)
      .insert(new GatewayFee({ fixed: 3 }))
      .save(),
  keyedBatch: (t, id) =>
    batch(t, id)
      .idempotencyKey('key')
      .insert(new Payment(100), new GatewayFee({ percentage: 3 }))
      .save(),
  payout: (t, id, n) =>
    n % 2
      ? sellerOn(t.balances, a(id)).payout(90)
      : t.ledger.transaction((it) => sellerOn(t.balances.using(it), a(id)).payout(90)),
  post: (t, id, n) => {
    const steps = ({ credits }: PostSteps) =>
      (n % 2 ? [a, b] : [b, a]).map((owner) => credits.add(owner(id), 1));
    return n % 10 < 2
      ? t.ledger.transaction((it) => t.ledger.using(it).post(steps))
      : t.ledger.post(steps);
  },
  keyedPost: (t, id) =>
    t.ledger.post(
      ({ credits, save }) => [credits.add(b(id), 10), save(batch(t, id).insert(new Payment(7)))],
      { idempotencyKey: 'key' },
    ),
} satisfies Record<string, (t: TestLedger, id: string, n: number) => Promise<unknown>>;

export interface Job {
  name: keyof typeof jobs;
  id: string;
  calls: number;
}

async function main() {
  const database = { options: JSON.parse(process.argv[2]!), drop: () => Promise.resolve() };
  const t = await bootLedger(sqlite, { database });
  const run = async ({ name, id, calls }: Job) => {
    // Spread out, so that they reach the database as many transactions and not as one.
    const started = times(calls, (n) =>
      new Promise((resolve) => setTimeout(resolve, n * 2)).then<unknown>(() =>
        jobs[name](t, id, n),
      ),
    );
    process.send!({ ...(await tally(started)), events: t.events.splice(0).length });
  };
  process.on('message', (job: Job) => void run(job));
  process.on('disconnect', () => void t.close());
  process.send!({ ready: 1 });
}

void main();
