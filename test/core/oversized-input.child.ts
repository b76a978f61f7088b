// Runs under a small heap, and prints how the ledger answered each oversized input.
import { ref } from 'nestjs-cashflow';
import { bootLedger, newOwner } from '../support/ledger';
import { sqlite } from '../support/engines';
import { attempt, times } from '../support/outcomes';
import { Line } from '../support/payment-items';

// Two copies of this fit under the cap; anything that splits or escapes it does not.
const huge = (character: string) => character.repeat(40_000_000);

function wrap(levels: number, around: (inner: unknown) => object) {
  let value: object = {};
  for (let level = 0; level < levels; level++) value = around(value);
  return value;
}

const metadata: Record<string, () => object> = {
  'a huge value': () => ({ a: huge('\n') }),
  'a huge key': () => ({ [huge('"')]: 1 }),
  'great depth': () => wrap(200_000, (a) => ({ a })),
  'many keys': () => Object.fromEntries(times(200_000, (n) => [`key${n}`, n])),
  'a vast sparse array': () => ({ a: new Array(2 ** 32 - 1) }),
  'one string many times': () => ({ a: new Array(100_000).fill('x'.repeat(60_000)) }),
  'shared subtrees': () => wrap(15, (a) => Object.fromEntries(times(10, (n) => [n, a]))),
  'shared empty arrays': () => ({ a: wrap(14, (a) => new Array<unknown>(10).fill(a)) }),
  'a large buffer': () => ({ a: Buffer.alloc(100_000_000) }),
  'a cycle': () => {
    const cycle: Record<string, unknown> = {};
    return Object.assign(cycle, { a: cycle, b: cycle, c: cycle, d: cycle });
  },
};

async function main() {
  const database = { options: JSON.parse(process.argv[2]!), drop: () => Promise.resolve() };
  const t = await bootLedger(sqlite, { database });
  const [{ credits }, owner] = [t, newOwner()];
  const batch = () => t.balances.for(owner).currency('USD');

  const inputs: Record<string, () => unknown> = {
    'owner type': () => credits.add(ref(huge('x'), 1), 1),
    'owner id': () => credits.add(ref('user', huge('x')), 1),
    'owner id as a bigint': () => credits.add(ref('user', 1n << 200_000_000n), 1),
    description: () => credits.add(owner, 1, huge('x')),
    'idempotency key': () => credits.add(owner, 1, { idempotencyKey: huge('x') }),
    'hold id': () => credits.capture(owner, huge('x')),
    'credit id': () => credits.refund(owner, huge('x')),
    wallet: () => credits.wallet(huge('x')).balance(owner),
    currency: () => t.balances.total(owner, huge('x')),
    date: () => credits.balanceAt(owner, huge('2')),
    'amount with a vast exponent': () => credits.add(owner, '1e999999999'),
    'amount with a vast negative exponent': () => credits.add(owner, '1e-999999999'),
    'amount with many digits': () => credits.add(owner, huge('9')),
    'amount with many decimals': () => credits.add(owner, `0.${huge('0')}1`),
    'amount as a bigint': () => credits.add(owner, 1n << 200_000_000n),
    'amount as an object': () => credits.add(owner, metadata['shared subtrees']!() as never),
    'counter-account': () =>
      batch()
        .insert(new Line(1, { counterAccount: huge('x') }))
        .save(),
    'items in a batch': () => {
      for (const balance = batch(); ;) balance.insert(new Line(1));
    },
    'metadata key of a query': () => credits.query(owner).whereMetadataHas(huge('.')).get(),
    cursor: () => credits.query(owner).page({ cursor: huge('A') }),
    'conditions in a query': () => {
      for (let query = credits.query(owner); ;) query = query.whereMetadataHas('a');
    },
  };
  for (const [name, make] of Object.entries(metadata)) {
    inputs[`metadata with ${name}`] = () => credits.add(owner, 1, { metadata: make() });
    inputs[`item metadata with ${name}`] = () =>
      batch().insert(new Line(1).withMetadata(make())).save();
  }

  for (const [input, send] of Object.entries(inputs)) {
    // If the process dies, the last line of stderr says on what.
    console.error(input);
    const error = (await attempt(send).catch((e: unknown) => e)) as Error & { code?: string };
    const answer = { input, name: error.name, messageLength: error.message?.length };
    console.log(JSON.stringify(answer));
  }
  await t.close();
}

void main();
