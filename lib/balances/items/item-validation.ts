import { validate, validateSync, type ValidationError } from 'class-validator';
import { BalanceItemValidationException } from '../../errors';
import { type BalanceItem, keyOfItem } from './balance-item';
import { DERIVED, type GetterScope } from './unsaved-item';

/** An item without decorators is valid. */
const OPTIONS = { forbidUnknownValues: false };

function messagesOf(error: ValidationError): string[] {
  return [...Object.values(error.constraints ?? {}), ...(error.children ?? []).flatMap(messagesOf)];
}

function refuseIfAny(item: BalanceItem, errors: ValidationError[]): void {
  if (errors.length === 0) return;
  const byProperty = Object.fromEntries(errors.map((error) => [error.property, messagesOf(error)]));
  throw new BalanceItemValidationException(keyOfItem(item), byProperty);
}

/** The item with its derived members hidden, since they mean nothing until the others are loaded. */
function withoutDerived(
  item: BalanceItem,
  scope: GetterScope,
): { view: object; derived: Set<PropertyKey> } {
  const derived = new Set<PropertyKey>();
  const view = new Proxy(item, {
    get(target, property): unknown {
      const value = scope.alone((): unknown => Reflect.get(target, property));
      if (value === DERIVED) derived.add(property);
      return value === DERIVED ? undefined : value;
    },
  });
  return { view, derived };
}

/** The synchronous rules of the members that the item knows by itself. */
export function validateAlone(item: BalanceItem, scope: GetterScope): void {
  const { view, derived } = withoutDerived(item, scope);
  refuseIfAny(
    item,
    validateSync(view, OPTIONS).filter(({ property }) => !derived.has(property)),
  );
}

/** Every synchronous rule. The item's balance must be answering from a calculator. */
export function validateWhole(item: BalanceItem): void {
  refuseIfAny(item, validateSync(item, OPTIONS));
}

/**
 * Every rule, the asynchronous ones too, which cannot run under the lock and which `validateSync`
 * passes over in silence.
 * @param withSaved Loads the saved items and runs `work` against them.
 */
export async function validateAsync(
  items: readonly BalanceItem[],
  scope: GetterScope,
  withSaved: (work: () => Promise<unknown>) => Promise<unknown>,
): Promise<void> {
  const dependent: BalanceItem[] = [];
  await Promise.all(
    items.map(async (item) => {
      const { view, derived } = withoutDerived(item, scope);
      const errors = await validate(view, OPTIONS);
      if (derived.size > 0) dependent.push(item);
      else refuseIfAny(item, errors);
    }),
  );
  if (dependent.length === 0) return;
  // `validate` reads the members before it returns its promise.
  await withSaved(() =>
    Promise.all(dependent.map(async (item) => refuseIfAny(item, await validate(item, OPTIONS)))),
  );
}
