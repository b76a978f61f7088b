function hasBigint(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return typeof value === 'bigint';
  return (Array.isArray(value) ? value : Object.values(value)).some(hasBigint);
}

/** Many applications give `BigInt` a `toJSON`, so `converted` may no longer be a bigint. */
function tagBigint(this: Record<string, unknown>, key: string, converted: unknown): unknown {
  const value = this[key];
  return typeof value === 'bigint' ? { n: String(value) } : converted;
}

/** JSON in which a bigint is `{ "n": "12" }`. Parsing it and writing it again gives the same text. */
export const toExactJson = (value: unknown): string =>
  // A replacer makes it several times slower.
  hasBigint(value) ? JSON.stringify(value, tagBigint) : JSON.stringify(value);

/** Takes what `JSON.parse` made of such a text. */
export function withBigints(parsed: unknown): unknown {
  if (typeof parsed !== 'object' || parsed === null) return parsed;
  if (Array.isArray(parsed)) return parsed.map(withBigints);
  if ('n' in parsed) return BigInt(parsed.n as string);
  return Object.fromEntries(Object.entries(parsed).map(([key, it]) => [key, withBigints(it)]));
}
