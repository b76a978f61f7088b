// Hands each request to its model. A post is its steps, one after the other, on one copy of the state.
import { applyBatch, applyMakeAvailable, lastTimeOf, payee } from './batch-model';
import { applyToOwner } from './owner-model';
import { Refusal, refusalsOf } from './refusal';
import { isOnOwner, type PostRequest, type Request, type Write } from './steps';
import { applyCredit, otherOwnerOf, sharedDate } from './wallet-model';
import type { Result, State } from './world';

export const idOf = (result?: Result) => result?.id ?? result?.transactionId ?? '';

const atStep = (index: number) => (reason: string) => `${reason} at step ${index}`;

function applyWrite(
  state: State,
  write: Write,
  clock: number,
  result: Result | string,
  postDate?: number,
) {
  const id = typeof result === 'string' ? result : idOf(result);
  if (write.op === 'batch') return applyBatch(state, write, clock, id, postDate);
  const answer = applyCredit(write, state.accounts[write.wallet], clock, id, postDate);
  if (typeof result !== 'string' && answer !== undefined) expect(result).toEqual({ answer });
}

function lastTimesOf({ accounts, batches }: State, write: Write) {
  const owners = [write.owner];
  if (write.op === 'batch') {
    for (const item of write.items) if ('to' in item) owners.push(payee(write.owner, item));
    return owners.map((owner) => lastTimeOf(batches, owner));
  }
  const wallet = accounts[write.wallet];
  // A reversal of nothing has no other side, and is refused in its turn.
  refusalsOf(() => owners.push(otherOwnerOf(write, wallet[write.owner]!) ?? write.owner));
  return owners.map((owner) => wallet[owner]!.lastAt);
}

function applyPost(
  state: State,
  { writes, key, actor }: PostRequest,
  clock: number,
  result?: Result,
) {
  const lastTimes = writes.flatMap((write) => lastTimesOf(state, write));
  const date = sharedDate(clock, lastTimes);
  for (const [index, write] of writes.entries()) {
    const step = { ...write, key, actor: write.actor ?? actor };
    const real = result?.steps?.[index] ?? `step ${index}`;
    const reasons = refusalsOf(() => applyWrite(state, step, clock, real, date));
    if (reasons.length > 0) throw new Refusal(reasons.map(atStep(index)));
  }
}

/**
 * Carries out a request, or throws a Refusal and leaves the state fit only to be thrown away.
 * @param result The real one, if it succeeded, which names the entries.
 */
export function applyRequest(state: State, request: Request, clock: number, result?: Result) {
  if (request.op === 'post') return applyPost(state, request, clock, result);
  if (isOnOwner(request)) {
    const reasons = applyToOwner(state, request, clock);
    if (result && request.op !== 'close') expect(result).toEqual({ answer: reasons });
    return;
  }
  if (request.op !== 'makeAvailable') return applyWrite(state, request, clock, result ?? '');
  const answer = applyMakeAvailable(state.batches, request.target, clock, Boolean(request.key));
  if (result) expect(result).toEqual({ answer });
}

/** What insert(), a reversal or its undoing may find before a key is compared, or any step is decided. */
export function earlyRefusalsOf(request: Request, state: State, clock: number): string[] {
  if (request.op === 'post') {
    return request.writes.flatMap((write, index) =>
      // insert() throws in the callback, before there is a step.
      write.op === 'batch'
        ? earlyRefusalsOf(write, { ...state, batches: [] }, clock)
        : earlyRefusalsOf(write, state, clock).map(atStep(index)),
    );
  }
  if (request.op === 'makeAvailable' || isOnOwner(request)) return [];
  if (request.op !== 'batch' && !/revers/i.test(request.op)) return [];
  const isEarly = request.op === 'batch' ? /Duplicate|MissingReference/ : /NotFound|InvalidInput/;
  const reasons = refusalsOf(() => applyWrite(structuredClone(state), request, clock, ''));
  return reasons.filter((name) => isEarly.test(name));
}
