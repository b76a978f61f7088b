import { types } from 'node:util';
import { Logger } from '@nestjs/common';
import { type CashflowException, InvalidInputException } from './cashflow.exception';
import { show } from './show';

/** The class of the exception that a check throws. */
export type Refusal = new (message: string) => CashflowException;
type Method = (this: unknown, ...args: unknown[]) => unknown;

/** Throws a message that states the rule, and then the value that broke it. */
export function refuseValue(
  rule: string,
  value: unknown,
  Exception: Refusal = InvalidInputException,
): never {
  throw new Exception(`${rule}, not ${show(value)}.`);
}

/** Whether it is a plain object or a class instance. A Date, a Map or a promise has no fields to read. */
export const hasFields = (value: unknown): value is Record<string, unknown> =>
  Object.prototype.toString.call(value) === '[object Object]';

/** Checks only that the options are an object. Unknown fields pass, as they may be a request's whole DTO. */
export function checkObject(
  method: string,
  options: unknown,
  known: readonly string[],
  Exception: Refusal = InvalidInputException,
): asserts options is object {
  if (hasFields(options)) return;
  refuseValue(`${method}() takes an object such as { ${known.join(', ')} }`, options, Exception);
}

/** A misspelt option is an error: ignoring it would report on another period, or on everyone. */
export function checkOptions(
  method: string,
  options: unknown,
  known: readonly string[],
  Exception: Refusal = InvalidInputException,
  advice = '',
): void {
  checkObject(method, options, known, Exception);
  const stray = Object.keys(options).find((key) => !known.includes(key));
  if (stray === undefined) return;
  throw new Exception(
    `${show(stray)} is not an option of ${method}(). It takes ${known.join(', ')}. ${advice}`.trim(),
  );
}

export function checkOnProgress<Listener>(onProgress: Listener): Listener {
  if (onProgress === undefined || typeof onProgress === 'function') return onProgress;
  refuseValue('onProgress must be a function', onProgress);
}

/** @param surplus The arguments after the last one that the method takes. */
export function checkNoSurplus(
  method: string,
  surplus: readonly unknown[],
  advice: string,
  Exception: Refusal = InvalidInputException,
): void {
  const stray = surplus.find((value) => value !== undefined);
  if (stray === undefined) return;
  throw new Exception(`${method}() was given an argument too many: ${show(stray)}. ${advice}`);
}

/** Whether these are the three arguments that `map` or `forEach` gives to its callback. */
function isElementOf(value: unknown, key: unknown, collection: unknown): boolean {
  if (types.isSet(collection)) return key === value && collection.has(value);
  if (types.isMap(collection)) return collection.get(key) === value;
  if (typeof collection !== 'object' || collection === null) return false;
  if (typeof key !== 'number' && typeof key !== 'string') return false;
  return key in collection && Reflect.get(collection, key) === value;
}

/**
 * The second argument of a function that took only one in release 0.2. Programs pass such a function
 * to `map`, so what `map` adds is no argument. RxJS and `Array.from` add an index alone, which cannot be
 * told from a misplaced amount, so that is ignored with a warning.
 */
export function secondArgument(method: string, args: readonly unknown[], advice: string): unknown {
  const [first, second, ...surplus] = args;
  if (surplus.length === 1 && isElementOf(first, second, surplus[0])) return undefined;
  checkNoSurplus(method, surplus, advice);
  if (!Number.isSafeInteger(second) || (second as number) < 0) return second;
  new Logger('Cashflow').warn(
    `${method}() ignored the number ${show(second)} as its second argument. If that is an index, pass (it) => ${method}(it) as the callback.`,
  );
  return undefined;
}

/**
 * Refuses arguments after a method's parameters, which JavaScript would drop without a word. It
 * counts them by `length`, so none of them may have a default value or be a rest parameter.
 */
export function NoSurplus(advice: string, Exception?: Refusal): MethodDecorator {
  return (_prototype, name, descriptor: PropertyDescriptor): void => {
    const method = descriptor.value as Method;
    const { length } = method;
    const isAsync = types.isAsyncFunction(method);
    descriptor.value = function (this: unknown, ...args: unknown[]): unknown {
      if (args.length <= length) return method.apply(this, args);
      const call = (): unknown => {
        checkNoSurplus(String(name), args.slice(length), advice, Exception);
        return method.apply(this, args);
      };
      return isAsync ? new Promise((resolve) => resolve(call())) : call();
    };
  };
}
