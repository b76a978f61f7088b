import fc from 'fast-check';
import { allocate, CashflowException, percentOf, ref } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { attempt, times } from '../support/outcomes';
import { Line } from '../support/payment-items';
import { propertyRuns } from '../support/property-runs';
import { newSale } from '../support/sale';
import { useLedger } from '../support/suite-ledger';

const text = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.string({ unit: fc.constantFrom(...'ab0-.[]*$\\"\'?:%> \0', '\ud800') }),
);
const anything = fc.oneof(
  text,
  fc.double(),
  fc.bigInt(),
  fc.constantFrom(Symbol('symbol'), () => 1, Object.create(null), { toString: 1, valueOf: 1 }),
  fc.anything({
    maxDepth: 2,
    withBigInt: true,
    withBoxedValues: true,
    withDate: true,
    withMap: true,
    withNullPrototype: true,
    withSparseArray: true,
    withTypedArray: true,
  }),
);

/** A valid text with a few characters replaced, which gets further into a parser than noise. */
const damaged = (valid: fc.Arbitrary<string>) =>
  fc
    .tuple(valid, fc.nat(), fc.nat(2), fc.stringMatching(/^[\w+:.-]{0,2}$/))
    .map(([s, at, cut, put]) => s.slice(0, at % s.length) + put + s.slice((at % s.length) + cut));

const numeric = fc.stringMatching(/^[-+ ]?\d{0,17}(\.\d{0,14})?([eE][-+]?\d{1,10})?$/);
const iso = fc.date({ noInvalidDate: true }).map((date) => date.toISOString());
const amounts = fc.oneof(anything, numeric);
const dates = fc.oneof(anything, fc.date(), fc.maxSafeInteger(), iso, damaged(iso));

describe.each(engines)('parsing on $name', (engine) => {
  const t = useLedger(engine);
  const owner = newOwner();
  beforeAll(async () => {
    await Promise.all(times(3, () => t.credits.add(owner, 1, { metadata: { a: [1] } })));
  });
  const query = () => t.credits.query(owner);

  // A 5xx of our own would mean that the input got as far as the database and broke there.
  async function acceptsOrRefuses(inputs: fc.Arbitrary<unknown>, send: (input: never) => unknown) {
    const property = fc.asyncProperty(inputs, (input) =>
      attempt(() => send(input as never)).then(
        () => true,
        (error: unknown) => {
          if (error instanceof CashflowException && error.getStatus() < 500) return true;
          throw error;
        },
      ),
    );
    await fc.assert(property, propertyRuns(200));
  }

  it.each<[string, fc.Arbitrary<unknown>, (input: never) => unknown]>([
    ['a credit amount', amounts, (x) => t.credits.add(newOwner(), x)],
    ['the amount of has()', amounts, (x) => t.credits.has(owner, x)],
    ['an item amount', amounts, (x) => newSale(t.balances).save(new Line(x))],
    [
      'an exchange rate',
      amounts,
      (x) => newSale(t.balances).save(new Line(1, { currency: 'EUR', exchangeRate: x })),
    ],
    ['a percentage', amounts, (x) => percentOf(1000, x, 'ceil')],
    ['a ratio', amounts, (x) => allocate(1000, [1, x])],
    ['a date', dates, (x) => t.credits.balanceAt(owner, x)],
    ['the date of a total', dates, (x) => t.balances.total(owner, 'USD', x)],
    ['an expiry', dates, (x) => t.credits.add(newOwner(), 1, { expiresAt: x })],
    ['a priority', amounts, (x) => t.credits.add(newOwner(), 1, { priority: x })],
    ['an owner id', anything, (x) => t.credits.add(ref('user', x), 1)],
    ['an idempotency key', anything, (x) => t.credits.add(newOwner(), 1, { idempotencyKey: x })],
    ['metadata', anything, (x) => t.credits.add(newOwner(), 1, { metadata: { x } })],
    ['details', anything, (x) => t.credits.add(newOwner(), 1, x)],
    ['a hold id', anything, (x) => t.credits.release(owner, x)],
    ['a credit id', anything, (x) => t.credits.refund(owner, x)],
    ['a batch id', anything, (x) => t.balances.dropBatch(x)],
    ['history options', anything, (x) => t.credits.history(owner, { limit: x, order: x })],
    ['a metadata key', anything, (x) => query().whereMetadata(x, 1).get()],
    ['a cursor', anything, (x) => query().page({ cursor: x })],
  ])('of %s throws nothing but a refusal', (_, inputs, send) => acceptsOrRefuses(inputs, send));

  it('of a damaged cursor throws nothing but a refusal', async () => {
    const realCursor = (await query().page({ limit: 1 })).nextCursor!;
    await acceptsOrRefuses(damaged(fc.constant(realCursor)), (cursor) => query().page({ cursor }));
  });
});
