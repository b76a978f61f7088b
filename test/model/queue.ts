import { isOnOwner, type Request, type Write } from './steps';

/** A call joins its account's queue only after it has prepared, so a quicker one overtakes it. */
function slowness(request: Request) {
  if (request.op === 'post') return 1 + request.writes.length;
  return Number(request.op === 'batch' && request.reference !== undefined);
}

/**
 * Those of the requests that are served in a known order when made at once, in that order. A reversal,
 * a freeze and makeAvailable read before they queue, and between accounts no order is expected.
 */
export function oneQueue(requests: Request[]): Request[] {
  const owner = requests.find((it) => it.op !== 'post')?.owner ?? 0;
  const isInLine = (it: Write) => it.owner === owner && !it.op.startsWith('reverse');
  return requests
    .flatMap((it): Request[] => {
      if (it.op === 'makeAvailable' || isOnOwner(it)) return [];
      if (it.op !== 'post') return isInLine(it) ? [it] : [];
      const writes = it.writes.filter((write) => isInLine(write) && write.op !== 'batch');
      return writes.length > 0 ? [{ ...it, writes }] : [];
    })
    .toSorted((a, b) => slowness(a) - slowness(b));
}
