const MAX_SHOWN = 60;
const HUGE = 10n ** BigInt(MAX_SHOWN);

/** Describes any value for an error message, briefly and without running the value's own code. */
export function show(value: unknown): string {
  switch (typeof value) {
    case 'string':
      return JSON.stringify(value.length > MAX_SHOWN ? `${value.slice(0, MAX_SHOWN)}…` : value);
    case 'bigint':
      return value > HUGE || value < -HUGE ? 'a huge bigint' : `${value}`;
    case 'object':
      return value === null ? 'null' : Array.isArray(value) ? 'an array' : 'an object';
    case 'function':
    case 'symbol':
      return `a ${typeof value}`;
    default:
      return String(value);
  }
}

/** The message of whatever was thrown. */
export function messageOf(error: unknown): string {
  const { message, code } = (error ?? {}) as { message?: unknown; code?: unknown };
  // A refused connection is an AggregateError with a code and an empty message.
  const text = message || code;
  return typeof text === 'string' ? text : show(error);
}
