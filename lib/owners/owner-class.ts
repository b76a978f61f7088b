import { Logger } from '@nestjs/common';
import { hasFields } from '../errors/arguments';
import { MAX_NAME_BYTES } from '../input/text';
import { type ChosenId, KeySpellings, only } from './key-spellings';
import { holdsKey, keyValuesOf, type OwnerShape, refOfEntity, refOfId } from './owner-shape';
import { Ref } from './ref';

/** Gives the ids of the accounts of one owner type, a page at a time. */
export type StoredIds = (type: string) => AsyncIterable<readonly string[]>;

const otherSpellings = new WeakMap<Ref, readonly Ref[]>();

/**
 * The spellings under which a resolved reference may have items, the call's own first. A reference
 * has no account that would show which one is in use, so `get` and `save` read the items of each.
 */
export const spellingsOf = (resolved: Ref): readonly Ref[] =>
  otherSpellings.get(resolved) ?? [resolved];

async function setOf(pages: AsyncIterable<readonly string[]>): Promise<Set<string>> {
  const ids = new Set<string>();
  for await (const page of pages) for (const id of page) ids.add(id);
  return ids;
}

/** Makes the Refs of one table's entities. It knows which of their spellings had accounts at boot. */
export class OwnerClass {
  /** The types that `ref()` guesses without the data source, each with the ids that are stored under it. */
  private readonly guessedTypes = new Map<string, ReadonlySet<string>>();
  private readonly spellings: KeySpellings | undefined;
  private readonly warnings = new Set<string>();

  constructor(private readonly shape: OwnerShape) {
    const isTransformed = shape.columns.some(({ transformers }) => transformers.length > 0);
    this.spellings = isTransformed ? new KeySpellings(shape.columns) : undefined;
  }

  /**
   * Reads nothing unless an owner of this table can be spelt in two ways. It keeps the ids in
   * memory if any has the property's spelling, and also those of a type that a naming strategy has
   * replaced, such as `member` beside `members`.
   */
  async load(guessedTypes: Iterable<string>, storedIds: StoredIds): Promise<void> {
    const { spellings, shape } = this;
    for (const type of guessedTypes) this.guessedTypes.set(type, await setOf(storedIds(type)));
    if (!spellings?.dependsOnAccounts) return;
    for await (const page of storedIds(shape.type)) {
      if (page.every((id) => spellings.isSettled(id))) continue;
      return spellings.remember(await setOf(storedIds(shape.type)));
    }
    spellings.remember(new Set());
  }

  ofEntity(entity: object): Ref {
    const choice = this.spellings?.ofValues(keyValuesOf(this.shape, entity));
    return choice ? this.toRef(choice) : refOfEntity(this.shape, entity);
  }

  ofId(id: unknown): Ref {
    const choice = this.choiceOfId(id);
    if (choice?.isAmbiguous && !hasFields(id)) {
      this.warn(
        `A transformer changes the integer key of "${this.shape.type}", so ref(Class, id) names another account than the entity does. Pass the entity, or ref(Class, { ${this.shape.columns[0]?.property} }). Only an application that never passes the entity can go on as it is.`,
      );
    }
    return choice ? this.toRef(choice) : refOfId(this.shape, id);
  }

  /** For a Ref that has this type and no class. */
  ofName(named: Ref): Ref {
    if (!this.spellings && this.guessedTypes.size === 0) return named;
    const choice = this.spellings?.ofText(named.id) ?? only(named.id);
    return this.toRef(choice, [...this.guessedTypes.keys()]);
  }

  /**
   * The id as the entity would spell it, or as given if the key is transformed or composite. It
   * throws if no entity can have the id.
   */
  usualId(id: string): string {
    return this.spellings || this.shape.columns.length > 1 ? id : refOfId(this.shape, id).id;
  }

  /**
   * The type and id that `ref(Class, id)` shows. The first release showed the decorators' guess. If
   * an account is stored under that guess, it is still shown, so that a Ref rebuilt from it finds
   * the account.
   */
  shownFor(id: unknown, guess: Ref): Ref {
    const { type } = this.shape;
    const isStored =
      guess.type === type
        ? this.spellings?.has(guess.id)
        : this.guessedTypes.get(guess.type)?.has(guess.id);
    if (isStored) return guess;
    const choice = this.choiceOfId(id);
    if (!choice) return refOfId(this.shape, id);
    return new Ref(type, choice.isAmbiguous ? guess.id : choice.id);
  }

  private choiceOfId(id: unknown): ChosenId | undefined {
    if (holdsKey(this.shape, id)) return this.spellings?.ofValues(keyValuesOf(this.shape, id));
    return this.shape.columns.length === 1 ? this.spellings?.ofValue(id) : undefined;
  }

  private toRef({ id, spellings }: ChosenId, otherTypes: readonly string[] = []): Ref {
    const { type } = this.shape;
    const resolved = new Ref(type, id);
    if (spellings.length === 1 && otherTypes.length === 0) return resolved;

    if (spellings.filter((it) => this.spellings?.has(it)).length > 1) {
      this.warn(
        `Some owners of the type "${type}" have an account under each spelling of their key: one for the entity and one for ref(Class, id). Each call keeps its own. Transfer between the two to join their credit.`,
      );
    }
    // A composite id that is too long for a Ref was never stored.
    const storable = spellings.filter((it) => Buffer.byteLength(it) <= MAX_NAME_BYTES);
    const refs = [type, ...otherTypes].flatMap((name) => storable.map((it) => new Ref(name, it)));
    otherSpellings.set(resolved, refs);
    return resolved;
  }

  private warn(message: string): void {
    if (!this.warnings.has(message)) new Logger('Cashflow').warn(message);
    this.warnings.add(message);
  }
}
