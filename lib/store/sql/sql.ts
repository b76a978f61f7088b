import type { DbWork } from '../../journal/ports/journal-store';

/** Binary data, kept as hex until a driver needs it otherwise. */
export class Bytes {
  constructor(readonly hex: string) {}
}

export type SqlValue = string | number | bigint | Bytes | null;

/** Every driver is made to return text, so that no setting of the host can change a value. */
export type Row = Record<string, string | null>;

/** SQL text with its values kept apart. There is always one more text than there are parts. */
export class Sql {
  constructor(
    private readonly texts: readonly string[],
    private readonly parts: readonly (Sql | SqlValue)[],
  ) {}

  /** Calls `placeholder` for each value, in order. */
  render(placeholder: (value: SqlValue) => string): string {
    let text = this.texts[0] ?? '';
    for (let index = 0; index < this.parts.length; index += 1) {
      const part = this.parts[index] as Sql | SqlValue;
      text += part instanceof Sql ? part.render(placeholder) : placeholder(part);
      text += this.texts[index + 1];
    }
    return text;
  }
}

/** Binds each value; another `Sql` is spliced in. */
export function sql(texts: TemplateStringsArray, ...parts: (Sql | SqlValue)[]): Sql {
  return new Sql(texts, parts);
}

/** Splices text in as it is. Use it only for text that this package wrote or has checked. */
export const raw = (text: string): Sql => new Sql([text], []);

export function join(parts: readonly (Sql | SqlValue)[], separator = ', '): Sql {
  return new Sql([...parts.map((_, index) => (index > 0 ? separator : '')), ''], parts);
}

export function bytes(hex: string): Bytes {
  if (/^[0-9a-f]*$/.test(hex)) return new Bytes(hex);
  throw new Error('Binary data must be given as hex.');
}

/** Converts bytes for a driver that binds values. */
export const toBuffer = ({ hex }: Bytes): Buffer => Buffer.from(hex, 'hex');

/** Runs one statement. All other database work is built from this. */
export function* query<R = Row>(statement: Sql): DbWork<R[]> {
  return (yield statement) as R[];
}

export function* findsRow(select: Sql): DbWork<boolean> {
  return (yield* query(select)).length > 0;
}

/** False if the work throws this kind of error. */
export function* succeeds(
  work: DbWork<unknown>,
  Refusal: abstract new (...args: never[]) => Error,
): DbWork<boolean> {
  try {
    yield* work;
    return true;
  } catch (error) {
    if (error instanceof Refusal) return false;
    throw error;
  }
}

/** Sends one more statement after the work, whether it succeeds or throws. */
export function* followedBy<Result>(
  work: DbWork<Result>,
  onSuccess: Sql,
  onFailure = onSuccess,
): DbWork<Result> {
  let result: Result;
  try {
    result = yield* work;
  } catch (error) {
    try {
      yield* query(onFailure);
    } catch {
      // The connection is gone, and its state with it. The first error explains that better.
    }
    throw error;
  }
  yield* query(onSuccess);
  return result;
}

/** From 1,000 values, MariaDB turns an IN list into a subquery, which may lock other rows. */
export const MAX_IN_LIST = 500;

export function chunksOf<T>(items: readonly T[], size: number): T[][] {
  const count = Math.ceil(items.length / size);
  return Array.from({ length: count }, (_, index) => items.slice(index * size, (index + 1) * size));
}

/** Tests for one of some values, of which there must be at least one. */
export function isIn(expression: Sql, values: readonly (Sql | SqlValue)[]): Sql {
  const lists = chunksOf(values, MAX_IN_LIST).map((it) => sql`${expression} IN (${join(it)})`);
  return sql`(${join(lists, ' OR ')})`;
}

// A failed statement is thrown into the work, which can catch it like any other error.

export function runSync<Result>(work: DbWork<Result>, execute: (statement: Sql) => Row[]): Result {
  let next = work.next();
  while (!next.done) {
    let rows: Row[];
    try {
      rows = execute(next.value as Sql);
    } catch (error) {
      next = work.throw(error);
      continue;
    }
    next = work.next(rows);
  }
  return next.value;
}

export async function runAsync<Result>(
  work: DbWork<Result>,
  execute: (statement: Sql) => Promise<Row[]>,
): Promise<Result> {
  let next = work.next();
  while (!next.done) {
    next = await execute(next.value as Sql).then(
      (rows) => work.next(rows),
      (error) => work.throw(error),
    );
  }
  return next.value;
}
