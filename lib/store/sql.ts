import type { Steps } from '../journal/store';

/** Binary data, kept as hex until a driver needs it otherwise. */
export class Bytes {
  constructor(readonly hex: string) {}
}

export type SqlValue = string | number | bigint | Bytes | null;

/** Every driver is made to return text, so no setting of the host can change a value. */
export type Row = Record<string, string | null>;

/** SQL text with its values kept apart. There is always one more text than there are values. */
export class Sql {
  readonly texts: string[];
  readonly values: SqlValue[] = [];

  constructor(text = '') {
    this.texts = [text];
  }

  append(part: Sql | SqlValue): this {
    if (!(part instanceof Sql)) {
      this.values.push(part);
      this.texts.push('');
      return this;
    }
    this.appendText(part.texts[0] ?? '');
    part.values.forEach((value, index) => {
      this.values.push(value);
      this.texts.push(part.texts[index + 1] ?? '');
    });
    return this;
  }

  appendText(text: string): this {
    this.texts[this.texts.length - 1] += text;
    return this;
  }

  render(placeholder: (value: SqlValue, index: number) => string): string {
    return this.values.reduce<string>(
      (text, value, index) => text + placeholder(value, index) + this.texts[index + 1],
      this.texts[0] ?? '',
    );
  }
}

/** Binds each value; another `Sql` is spliced in. */
export function sql(texts: TemplateStringsArray, ...parts: (Sql | SqlValue)[]): Sql {
  const statement = new Sql(texts[0]);
  parts.forEach((part, index) => statement.append(part).appendText(texts[index + 1] ?? ''));
  return statement;
}

/** Only for text that this package wrote, or has checked. */
export const raw = (text: string): Sql => new Sql(text);

export function join(parts: readonly (Sql | SqlValue)[], separator = ', '): Sql {
  const statement = new Sql();
  parts.forEach((part, index) => statement.appendText(index > 0 ? separator : '').append(part));
  return statement;
}

export function bytes(hex: string): Bytes {
  if (/^[0-9a-f]*$/.test(hex)) return new Bytes(hex);
  throw new Error('Binary data must be given as hex.');
}

/** For a driver that binds values. */
export const toBuffer = ({ hex }: Bytes): Buffer => Buffer.from(hex, 'hex');

/** The step that all others are made of. */
export function* query<R = Row>(statement: Sql): Steps<R[]> {
  return (yield statement) as R[];
}

export function chunksOf<T>(items: readonly T[], size: number): T[][] {
  const count = Math.ceil(items.length / size);
  return Array.from({ length: count }, (_, index) => items.slice(index * size, (index + 1) * size));
}
