/** Names the exceptions that would be right, when a request has more than one fault. */
export class Refusal extends Error {
  constructor(readonly reasons: string[]) {
    super(reasons.join());
  }
}

/** The reasons for which `work` is refused, if any. */
export function refusalsOf(work: () => unknown) {
  try {
    work();
    return [];
  } catch (error) {
    if (error instanceof Refusal) return error.reasons;
    throw error;
  }
}

export function refuseIf(faults: Record<string, unknown>) {
  const reasons = Object.keys(faults).filter((name) => faults[name]);
  if (reasons.length > 0) throw new Refusal(reasons);
}

/** How much is taken of `asked`. */
export function afterShortfall(
  asked: number,
  there: number,
  ifShort = 'refuse',
  refusal = 'InsufficientCredits',
) {
  refuseIf({ [refusal]: asked > there && ifShort === 'refuse' });
  return ifShort === 'partial' ? Math.min(asked, there) : asked;
}
