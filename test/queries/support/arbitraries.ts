import fc from 'fast-check';
import type { Operator } from 'nestjs-cashflow';
import type { Clause, Scalar, Test } from './reference';

/** Each means something in a path, a pattern or a statement of some engine. */
export const KEYS = [
  ...['a', 'A', 'b', 'a b', 'a-b', '-a', '-', '0', '1', '-1', 'ключ', '键', '😀', 'é', 'e'],
  ...['*', '**', '$', '[0]', 'a\\', '\\u0061', 'a\nb', '%', '?', '$1', '{a,b}', '#', 'last'],
  ...['__proto__', 'null'],
];

const LONG = 'x'.repeat(120);
const STRINGS = [
  ...['', ' ', 'a', 'a ', 'A', 'á', 'b', '1', '9', '100', 'true', 'null', '[1]', '"a"', "it's"],
  ...['\\', '\n', '\u001f', '\u007f', '\u2028', 'я', '\uffff', '😀', '😁', '"-a":', '%'],
  ...[`${LONG}1`, `${LONG}2`],
];
const NUMBERS = [
  ...[0, 1, -1, 9, 50, 100, 1.5, 0.3, 0.1 + 0.2, 1.0000000000001, 1e-20, 1e21, 5e-324],
  ...[2 ** 53, 2 ** 53 + 2, 1234567890123456800, 2 ** 64, Number.MAX_VALUE, -Number.MAX_VALUE],
];

const wellFormed = fc.string({ unit: 'binary', maxLength: 4 }).filter((it) => !it.includes('\0'));
const ordered = fc.oneof(
  { weight: 4, arbitrary: fc.constantFrom<string | number>(...STRINGS, ...NUMBERS) },
  wellFormed,
  fc.double({ noNaN: true, noDefaultInfinity: true }).map((it) => it + 0),
);
const scalar: fc.Arbitrary<Scalar> = fc.oneof(
  { weight: 3, arbitrary: ordered },
  fc.constantFrom(true, false, null),
);
const anyKey = fc.oneof(
  { weight: 6, arbitrary: fc.constantFrom(...KEYS) },
  wellFormed.filter((it) => it.trim() !== '' && !/["'.]|->/.test(it)),
);

/** Few keys and values make up each case, so that documents and conditions meet. */
function caseOf(keys: string[], scalars: Scalar[]) {
  const [key, value] = [fc.constantFrom(...keys), fc.constantFrom(...scalars)];
  const objectOf = (values: fc.Arbitrary<unknown>) =>
    fc.array(fc.tuple(key, values), { maxLength: 4 }).map((it) => Object.fromEntries(it));
  const json = (depth: number): fc.Arbitrary<unknown> =>
    depth === 0
      ? value
      : fc.oneof(value, fc.array(json(depth - 1), { maxLength: 3 }), objectOf(json(depth - 1)));

  const path = fc.oneof(
    { weight: 2, arbitrary: key },
    fc.array(key, { minLength: 2, maxLength: 3 }).map((it) => it.join('.')),
  );
  const operator = fc.constantFrom<Operator>('=', '=', '!=', '<>', '<', '<=', '>', '>=');
  const tests: fc.Arbitrary<Test>[] = [
    fc.tuple(path, operator, value).map(([key, operator, value]) => {
      const hasOrder = typeof value === 'string' || typeof value === 'number';
      return { scope: '', key, value, operator: hasOrder || operator === '<>' ? operator : '=' };
    }),
    fc.record({ scope: fc.constant('Contains'), key: path, value }),
    fc.record({ scope: fc.constant('Length'), key: path, operator, value: fc.nat(3) }),
    fc.record({ scope: fc.constantFrom('Has', 'Null'), key: path }),
  ];
  const clauses = (depth: number): fc.Arbitrary<Clause[]> => {
    const groups =
      depth > 0 ? [fc.record({ scope: fc.constant('group'), clauses: clauses(depth - 1) })] : [];
    const clause = fc.tuple(fc.oneof(tests[0]!, ...tests, ...groups), fc.boolean());
    return fc.array(
      clause.map(([test, or]) => ({ ...test, or })),
      { minLength: 1, maxLength: 3 },
    );
  };
  return fc.record({
    documents: fc.array(objectOf(json(3)), { minLength: 1, maxLength: 20, size: 'max' }),
    queries: fc.array(clauses(2), { minLength: 1, maxLength: 20, size: 'max' }),
  });
}

export const cases = fc
  .tuple(
    fc.array(anyKey, { minLength: 2, maxLength: 3 }),
    fc.array(scalar, { minLength: 3, maxLength: 6 }),
  )
  .chain(([keys, scalars]) => caseOf(keys, scalars));

/** Every scalar of the lists above. */
export const SCALARS: Scalar[] = [...STRINGS, ...NUMBERS, true, false, null];
