import { type Account, referenceKeyOf } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import type { Reads } from '../../journal/operation';
import { spellingsOf } from '../../owners/owner-class';
import type { Ref } from '../../owners/ref';
import { liveItems } from '../items/line';

/** Where an account keeps a reference that the first release could spell in several ways. */
export interface StoredReference {
  /** The first spelling that has entries, or else the resolved one. New items go there. */
  readonly reference: Ref;
  /** The items under its other spellings, which count as its own. */
  readonly elsewhere: readonly Entry[];
}

export function entriesOn(reads: Reads, account: Account, reference: Ref): Promise<Entry[]> {
  const value = referenceKeyOf(account, reference);
  return reads.read((it) => it.lookup({ field: 'referenceKey', value }));
}

/** It reads nothing for a reference that has one spelling. */
export async function findReference(
  reads: Reads,
  account: Account,
  resolved: Ref,
): Promise<StoredReference> {
  const spellings = spellingsOf(resolved);
  const found = new Map<Ref, Entry[]>();
  const load = async (isChosen: (spelling: Ref) => boolean): Promise<Ref[]> => {
    for (const it of spellings.filter(isChosen)) found.set(it, await entriesOn(reads, account, it));
    return spellings.filter((it) => found.get(it)?.length);
  };
  const others = await load((it) => !it.equals(resolved));
  const [reference = resolved, ...rest] =
    others.length > 0 ? await load((it) => it.equals(resolved)) : [];

  const [own = [], ...more] = [reference, ...rest].map((it) => liveItems(found.get(it) ?? []));
  // Amounts of two currencies cannot be added, so such items stay with their own spelling.
  const { currency } = own[0] ?? more.flat()[0] ?? {};
  return { reference, elsewhere: more.flat().filter((it) => it.currency === currency) };
}
