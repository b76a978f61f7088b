import { InvalidInputException } from '../errors';
import { show } from '../errors/show';
import { toEpochMs } from '../journal/instant';

/** A misspelt option is an error: ignoring it would report on another period, or on everyone. */
export function checkOptions(method: string, options: unknown, known: readonly string[]): void {
  if (Object.prototype.toString.call(options) !== '[object Object]') {
    throw new InvalidInputException(
      `${method}() takes an object such as { ${known.join(', ')} }, not ${show(options)}.`,
    );
  }
  const stray = Object.keys(options as object).find((key) => !known.includes(key));
  if (stray === undefined) return;
  throw new InvalidInputException(
    `${show(stray)} is not an option of ${method}(). It takes ${known.join(', ')}.`,
  );
}

export function optionalMs(value: unknown, name: string): number | undefined {
  return value === undefined ? undefined : toEpochMs(value, `option "${name}"`);
}
