import { compare } from '../../input/compare';
import { type ConsoleReader, ITEMS, type LedgerEntry } from '../reader/console-reader';
import { allowanceOf, planOf, readPlans } from './entry-notes';

export const MAX_RELATED = 50;

/** The other steps of its post, and a batch's fellows on its reference or an entry's kin in its wallet. */
export async function relatedTo(
  reader: ConsoleReader,
  entries: readonly LedgerEntry[],
): Promise<LedgerEntry[]> {
  const first = entries[0] as LedgerEntry;
  const steps = await reader.lookUp(
    'transactionId',
    await reader.otherStepsOf(first),
    MAX_RELATED + 1,
  );
  const others =
    first.wallet === ITEMS ? await onReferenceOf(reader, first) : await kinOf(reader, entries);
  const distinct = new Map([...others, ...steps].map((it) => [it.id, it]));
  return [...distinct.values()]
    .filter(({ transactionId }) => transactionId !== first.transactionId)
    .sort((a, b) => a.atMs - b.atMs || compare(a.id, b.id));
}

async function onReferenceOf(
  reader: ConsoleReader,
  { owner, item, referenceKey }: LedgerEntry,
): Promise<LedgerEntry[]> {
  if (!item || !referenceKey) return [];
  const list = reader.list({ owner, wallet: ITEMS, referenceKey });
  return (await list.page('desc', { limit: MAX_RELATED + 1 })).items;
}

/** The entries that these settle or undo, those that settle or undo these, and the refunds of a capture. */
async function kinOf(
  reader: ConsoleReader,
  entries: readonly LedgerEntry[],
): Promise<LedgerEntry[]> {
  const first = entries[0] as LedgerEntry;
  // An allowance keeps its grant when its terms change, so the add of that says nothing of an expiry.
  if (allowanceOf(first) !== undefined) {
    const plan = planOf(await readPlans(reader, first), first);
    return plan ? [plan.entry] : [];
  }
  const targetIds = entries.flatMap(({ targetId }) => targetId ?? []);
  const earlier = await reader.lookUp('id', targetIds, MAX_RELATED);
  const followers = await reader.followersOf(entries, MAX_RELATED + 1);
  const later = followers.filter((it) => allowanceOf(it) === undefined);
  return [...earlier, ...later, ...(await reader.followersOf(later, MAX_RELATED + 1))];
}
