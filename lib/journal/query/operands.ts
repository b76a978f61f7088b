import { InvalidQueryException } from '../../errors';
import { show } from '../../errors/show';
import type { Comparison, Operator } from './condition';

export const OPERATORS: readonly unknown[] = ['=', '!=', '<>', '<', '<=', '>', '>='];

export const isOperator = (value: unknown): value is Operator => OPERATORS.includes(value);

export function refuse(message: string): never {
  throw new InvalidQueryException(message);
}

export function refuseUndefined(subject: string): never {
  return refuse(
    `The value for ${subject} is undefined. Pass null to find entries without one, or leave the condition out.`,
  );
}

/** Reads `[operator,] value` by the count of arguments, so that `('>', undefined)` is not `= '>'`. */
export function toOperands(subject: string, operands: readonly unknown[]): [Comparison, unknown] {
  if (operands.length > 2) refuse(`A condition on ${subject} takes an operator and one value.`);
  const [operator, value] = operands.length === 2 ? operands : ['=', operands[0]];
  if (!isOperator(operator)) {
    refuse(`${show(operator)} is not an operator. Use one of: ${OPERATORS.join(', ')}.`);
  }
  if (value === undefined) refuseUndefined(subject);
  return [operator === '<>' ? '!=' : operator, value];
}

/** For values that have no order: whether the operator is `=` and not `!=`. */
export function asksEqual(operator: Comparison, what: string): boolean {
  if (operator === '=' || operator === '!=') return operator === '=';
  return refuse(`The operator ${operator} cannot be used with ${what}. Use = or !=.`);
}
