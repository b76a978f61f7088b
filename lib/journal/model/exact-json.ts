/** JSON in which a bigint is `{ "n": "12" }`. Parsing it and writing it again gives the same text. */
export const toExactJson = (value: unknown): string =>
  JSON.stringify(value, (_key, it: unknown) => (typeof it === 'bigint' ? { n: String(it) } : it));

/** Takes what `JSON.parse` made of such a text. */
export function withBigints(parsed: unknown): unknown {
  if (typeof parsed !== 'object' || parsed === null) return parsed;
  if (Array.isArray(parsed)) return parsed.map(withBigints);
  if ('n' in parsed) return BigInt(parsed.n as string);
  return Object.fromEntries(Object.entries(parsed).map(([key, it]) => [key, withBigints(it)]));
}
