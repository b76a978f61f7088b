// Where a key is kept, and which requests count as repeats under it.
import { payee } from './batch-model';
import { refusalsOf } from './refusal';
import { type Change, isOnOwner, OWNERS, type Request, type Write } from './steps';
import { otherOwnerOf } from './wallet-model';
import type { State } from './world';

function accountOf(request: Request): string {
  if (request.op === 'post') return accountOf(request.writes[0]!);
  return ['wallet' in request ? request.wallet : '', request.owner].join();
}

/** A batch that does not exist has no account to keep a key on. */
export function slotOf(request: Request, { batches }: State) {
  const isLost = request.op === 'makeAvailable' && !batches.some(({ id }) => id === request.target);
  return request.key && !isLost ? [accountOf(request), request.key].join() : undefined;
}

/** Posts on the same owners cannot share a key, wherever it is kept. */
export function ownersOf(request: Request, { accounts }: State) {
  if (request.op !== 'post' || !request.key) return undefined;
  const owners = new Set(request.writes.map(({ owner }) => owner));
  for (const write of request.writes) {
    if (write.op === 'batch') {
      for (const item of write.items) if ('to' in item) owners.add(payee(write.owner, item));
    } else {
      const account = accounts[write.wallet][write.owner]!;
      refusalsOf(() => owners.add(otherOwnerOf(write, account) ?? write.owner));
    }
  }
  return [request.key, ...[...owners].sort()].join();
}

const DEFINING = [
  'op',
  'amount',
  'to',
  'target',
  'reference',
  'currency',
  'items',
  'kind',
  'reason',
];

function spelling(it: Request): string {
  if (it.op === 'post') return `post of ${it.writes.map(spelling).join()}`;
  return accountOf(it) + JSON.stringify(it, DEFINING) + JSON.stringify('terms' in it && it.terms);
}

export const isSame = (a: Request, b: Request) => spelling(a) === spelling(b);

/** One request in two spellings, which may count as a repeat or as a conflict. */
export function isRespelt(first: State['keys'][string], request: Request): boolean {
  if (first.request.op === 'post' && request.op === 'post') {
    const { writes } = request;
    return (
      first.request.writes.length === writes.length &&
      first.request.writes.every((write, index) =>
        isRespelt({ request: write, result: first.result.steps![index]! }, writes[index]!),
      )
    );
  }
  const spelt = (one: Request): Request => {
    if (one.op === 'makeAvailable' || one.op === 'extendHold') return one;
    if (
      (one.op === 'reverse' || one.op === 'undoReversal') &&
      !('amount' in first.request && first.request.amount && 'amount' in request && request.amount)
    )
      return { ...one, amount: 0 };
    if (one.op === 'release') return { ...one, op: 'capture', amount: 0 };
    return 'target' in one ? { ...one, amount: one.amount ?? first.result.amount } : one;
  };
  return isSame(spelt(first.request), spelt(request));
}

const withOtherTerms = (write: Write): Write =>
  write.op === 'batch'
    ? { ...write, availableAt: (write.availableAt ?? 0) + 90, minimum: 10_000 }
    : write;

/** A near miss of an earlier request, which chance alone would hardly ever make. */
export function changed(request: Request, change?: Change): Request {
  if (!change || request.op === 'makeAvailable' || isOnOwner(request)) return request;
  if (request.op !== 'post') return withOtherTerms(request);

  const { writes, key } = request;
  const [rest, last] = [writes.slice(0, -1), writes.at(-1)!];
  if (change === 'alone') return { ...writes[0]!, key };
  const variants = {
    terms: writes.map(withOtherTerms),
    shorter: rest.length > 0 ? rest : writes,
    longer: [...writes, last],
    owner: [...rest, { ...last, owner: (last.owner + 1) % OWNERS }],
    amount: [...rest, 'amount' in last ? { ...last, amount: (last.amount ?? 0) + 1 } : last],
  };
  return { ...request, writes: variants[change] };
}
