import type { DbWork } from '../../journal/ports/journal-store';

/** Binary data, kept as hex until a driver needs it otherwise. */
export class Bytes {
  constructor(readonly hex: string) {}
}

export type SqlValue = string | number | bigint | Bytes | null;

/** Every driver is made to return text, so no setting of the host can change a value. */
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

/** Only for text that this package wrote, or has checked. */
export const raw = (text: string): Sql => new Sql([text], []);

export function join(parts: readonly (Sql | SqlValue)[], separator = ', '): Sql {
  return new Sql([...parts.map((_, index) => (index > 0 ? separator : '')), ''], parts);
}

export function bytes(hex: string): Bytes {
  if (/^[0-9a-f]*$/.test(hex)) return new Bytes(hex);
  throw new Error('Binary data must be given as hex.');
}

/** For a driver that binds values. */
export const toBuffer = ({ hex }: Bytes): Buffer => Buffer.from(hex, 'hex');

/** The step that all others are made of. */
export function* query<R = Row>(statement: Sql): DbWork<R[]> {
  return (yield statement) as R[];
}

export function chunksOf<T>(items: readonly T[], size: number): T[][] {
  const count = Math.ceil(items.length / size);
  return Array.from({ length: count }, (_, index) => items.slice(index * size, (index + 1) * size));
}

// A failed statement is thrown into the steps, so that they can catch it like any other error.

export function runSync<Result>(steps: DbWork<Result>, execute: (statement: Sql) => Row[]): Result {
  let step = steps.next();
  while (!step.done) {
    let rows: Row[];
    try {
      rows = execute(step.value as Sql);
    } catch (error) {
      step = steps.throw(error);
      continue;
    }
    step = steps.next(rows);
  }
  return step.value;
}

export async function runAsync<Result>(
  steps: DbWork<Result>,
  execute: (statement: Sql) => Promise<Row[]>,
): Promise<Result> {
  let step = steps.next();
  while (!step.done) {
    step = await execute(step.value as Sql).then(
      (rows) => steps.next(rows),
      (error) => steps.throw(error),
    );
  }
  return step.value;
}
