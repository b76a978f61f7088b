const PROPERTIES = new Set(['key', 'operator', 'value', 'method']);

/** `filters=…`, or `filter[0][key]=…` from a client that expects the extended query parser. */
const NEAR_MISS = /^filters$|^filters?[[.]/;

export const FILTER_EXAMPLE = '{"key":"pages","operator":">","value":10}';

function parseJson(value: unknown): unknown {
  if (typeof value !== 'string') return value;
  try {
    return JSON.parse(value);
  } catch {
    return value; // Still text, so validation refuses it.
  }
}

/**
 * Reads `filter` from a query string or a body: JSON of one filter or of a list, given once or
 * several times. JSON tells `50` from `"50"`, and every query parser passes it on unchanged.
 */
export function readFilters(source: Record<string, unknown>): unknown[] | undefined {
  // Ignoring such a name would return more entries than were asked for.
  const nearMiss = Object.keys(source).find((name) => NEAR_MISS.test(name));
  if (nearMiss !== undefined) return [nearMiss];
  return source.filter === undefined ? undefined : [source.filter].flat().flatMap(parseJson);
}

function isScalar(value: unknown): boolean {
  return value === null || typeof value !== 'object';
}

/** Checks the shape alone. The query checks keys, operators and values as it takes them. */
export function isFilter(filter: unknown): boolean {
  if (isScalar(filter)) return false;
  const properties = filter as Record<string, unknown>;
  return (
    typeof properties.key === 'string' &&
    Object.entries(properties).every(
      ([name, value]) => PROPERTIES.has(name) && [value].flat().every(isScalar),
    )
  );
}
