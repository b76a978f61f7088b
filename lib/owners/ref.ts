import { InvalidOwnerException } from '../errors';
import { toName } from '../input/text';

/** Names an owner by type and id. Make one with `ref()`; results and events carry them too. */
export class Ref {
  /** Keeps a plain object with a `type` and an `id` from passing for a Ref. */
  declare private readonly isRef: true;
  /** The entity's table name, its `@CashflowOwner` name, or the name given to `ref()`. */
  readonly type: string;
  /** The key as text. A composite key is a JSON array of its parts. */
  readonly id: string;

  /** @internal */
  constructor(type: string, id: string) {
    this.type = toName(type, "owner's type", InvalidOwnerException);
    this.id = toName(id, "owner's id", InvalidOwnerException);
    Object.freeze(this);
  }

  /** Whether both name the same owner. */
  equals(other: Ref): boolean {
    return this.type === other.type && this.id === other.id;
  }

  /** `type:id`, for logs. */
  toString(): string {
    return `${this.type}:${this.id}`;
  }
}

/** @internal A Ref that reads its type and id from `current()` each time they are asked for. */
export function lateRef(current: () => Ref): Ref {
  const late = Object.create(Ref.prototype, {
    type: { enumerable: true, get: () => current().type },
    id: { enumerable: true, get: () => current().id },
  }) as Ref;
  Object.freeze(late);
  return late;
}

/** A saved TypeORM entity, or a `ref()`. */
export type Owner = Ref | object;
