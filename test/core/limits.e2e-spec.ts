import { CashflowException, InvalidInputException, ref } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { attempt, times } from '../support/outcomes';
import { Line } from '../support/payment-items';
import { newSale } from '../support/sale';
import { countRows, useLedger } from '../support/suite-ledger';

/** Text of exactly this many UTF-8 bytes, and about half as many characters. */
const bytes = (count: number) => 'é'.repeat(Math.floor(count / 2)) + 'x'.repeat(count % 2);
const jsonOf = (size: number) => ({ a: bytes(size - '{"a":""}'.length) });
const nested = (levels: number): object => ({ a: levels > 1 ? nested(levels - 1) : 1 });

const itemKeyed = (key: string) =>
  new (class extends Line {
    static readonly key: string = key;
  })(1);

const cyclic: Record<string, unknown> = {};
cyclic.self = [cyclic];

describe.each(engines)('input limits on $name', (engine) => {
  const t = useLedger(engine);
  const add = (details: unknown) => t.credits.add(newOwner(), 1, details as never);
  const save = (...items: Line[]) => newSale(t.balances).save(...items);

  it.each<[string, number, RegExp, (size: number) => Promise<unknown>]>([
    ['an owner type', 255, /255/, (n) => t.credits.add(ref(bytes(n), bytes(255)), 1)],
    ['an owner id', 255, /255/, (n) => t.credits.add(ref('user', bytes(n)), 1)],
    [
      'a reference id',
      255,
      /255/,
      (n) =>
        newSale(t.balances)
          .open()
          .reference(ref(bytes(255), bytes(n)))
          .insert(new Line(1))
          .save(),
    ],
    ['an item key', 255, /255/, (n) => save(itemKeyed(bytes(n)))],
    ['an idempotency key', 255, /255/, (n) => add({ idempotencyKey: bytes(n) })],
    [
      "a batch's idempotency key",
      255,
      /255/,
      (n) => newSale(t.balances).open().idempotencyKey(bytes(n)).insert(new Line(1)).save(),
    ],
    ['a description', 2000, /2,?000/, (n) => add('語'.repeat(n))],
    ['a description in emoji', 2000, /2,?000/, (n) => add('🎉'.repeat(n))],
    ['metadata bytes', 65_536, /64 KiB|65,?536/, (n) => add({ metadata: jsonOf(n) })],
    ['metadata levels', 16, /16/, (n) => add({ metadata: nested(n) })],
    [
      "an item's metadata",
      65_536,
      /64 KiB|65,?536/,
      (n) => save(new Line(1).withMetadata(jsonOf(n))),
    ],
    ['items in a batch', 10_000, /10,?000/, (n) => save(...times(n, () => new Line(1)))],
  ])('takes %s at %i, and names the limit one past it', async (_, limit, message, send) => {
    await send(limit);
    const entries = await countRows(t);
    const refused = attempt(() => send(limit + 1));
    await expect(refused).rejects.toBeInstanceOf(CashflowException);
    await expect(refused).rejects.toMatchObject({
      status: 400,
      message: expect.stringMatching(message),
    });
    expect(await countRows(t)).toBe(entries);
  });

  it('gives back the largest input whole', async () => {
    const owner = ref(bytes(255), `${bytes(254)}y`);
    const details = { description: '語'.repeat(2000), metadata: jsonOf(65_536) };
    await t.credits.add(owner, 1, details);
    expect(await t.credits.history(owner)).toMatchObject([{ owner, ...details }]);
  });

  it('saves a batch that is larger than one packet of the database', async () => {
    const sale = newSale(t.balances);
    await sale.save(...times(300, () => new Line(1).withMetadata(jsonOf(65_536))));
    expect(await sale.total()).toBe(300);
  });

  it.each([
    ['a cycle', cyclic],
    ['NUL in a value', { a: ['\0'] }],
    ['NUL in a key', { '\0': 1 }],
    ['a lone surrogate in a value', { a: '\ud800' }],
    ['a lone surrogate in a key', { '\udc00': 1 }],
    ['NaN', { a: { b: NaN } }],
    ['Infinity', { a: Infinity }],
    ['a bigint', { a: 1n }],
    ['an array at the top', [1]],
    ['text at the top', 'text'],
  ])('refuses metadata with %s', async (_, metadata) => {
    await expect(add({ metadata })).rejects.toThrow(InvalidInputException);
    const saving = attempt(() => save(new Line(1).withMetadata(metadata as never)));
    await expect(saving).rejects.toThrow(InvalidInputException);
  });

  it('takes metadata that names one object twice, or holds a date', async () => {
    const twice = { n: 1 };
    const { metadata } = await add({ metadata: { a: twice, b: twice, at: new Date(0) } });
    expect(metadata).toEqual({ a: twice, b: twice, at: '1970-01-01T00:00:00.000Z' });
  });

  it.each([['a\0b'], ['\ud800'], [42], [{ description: 42 }], [{ idempotency_key: 'misspelt' }]])(
    'refuses the details %j',
    async (details) => {
      await expect(add(details)).rejects.toThrow(InvalidInputException);
    },
  );
});
