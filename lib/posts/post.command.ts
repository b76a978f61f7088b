import { CLOSES_ACCOUNT } from '../balances/periods/closes.feature';
import {
  BatchAlreadySavedException,
  IdempotencyConflictException,
  InvalidInputException,
} from '../errors';
import type { CheckedDetails } from '../input/details';
import { mergeMetadata } from '../input/metadata';
import { type Applied, apply, type Command, replayOf } from '../journal/deciding/command';
import type { Draft } from '../journal/deciding/draft';
import { Account, accountOf, ITEMS } from '../journal/model/account';
import type { Actor, Entry, KeySpan } from '../journal/model/entry';
import type { CashflowEvent } from '../journal/model/event';
import { keyOf } from '../journal/model/ids';
import { byKey, byTransaction, type KeyLookup, type Lookup } from '../journal/model/lookup';
import type { Posting } from '../journal/model/posting';

/** Carries a step's error, with the place of the step, to the end of its post. */
export class StepRefusal extends Error {
  constructor(
    readonly index: number,
    cause: unknown,
  ) {
    super('A step was refused.', { cause });
  }
}

function requireNoOtherKey({ idempotencyKey }: Command, key: string | undefined): void {
  if (idempotencyKey === undefined || idempotencyKey === key) return;
  throw new InvalidInputException(
    'A step has no idempotency key of its own, or a repeat would run the other steps again. Give the key to post(), after the callback.',
  );
}

/** Every other place where a post on these owners could have stored the key. */
function otherKeysOf(
  accounts: readonly [Account, ...Account[]],
  wallets: readonly string[],
  key: string,
): KeyLookup[] {
  const owners = new Map(accounts.map(({ ownerKey, owner }) => [ownerKey, owner]));
  return [...owners]
    .flatMap(([ownerKey, owner]) => wallets.map((it) => new Account(owner, ownerKey, it)))
    .filter(({ id }) => id !== accounts[0].id)
    .map((account) => byKey(account, key));
}

const ownerKeysOf = ({ account, counter }: Entry): string[] =>
  typeof counter === 'string'
    ? [account.ownerKey]
    : [account.ownerKey, accountOf(counter, account.wallet).ownerKey];

/**
 * Several commands, decided in order on one draft. Each keeps its own transaction id, so its
 * entries are what they would be outside a post.
 */
export class PostCommand implements Command<unknown[]> {
  readonly transactionId: string;
  readonly accounts: readonly [Account, ...Account[]];
  readonly idempotencyKey: string | undefined;
  readonly lookups: Lookup[] = [];
  readonly otherKeys: readonly KeyLookup[] = [];
  readonly weight: number = 0;
  readonly keySpan: KeySpan | undefined;
  /** What each step came to, in the latest decision or replay. */
  private applied: Applied[] = [];

  constructor(
    private readonly steps: readonly Command[],
    private readonly details: CheckedDetails,
    wallets: Iterable<string>,
    readonly sharedActor: Actor | undefined,
  ) {
    this.eachStep((step) => requireNoOtherKey(step, details.idempotencyKey));
    const accounts: Account[] = [];
    for (const step of steps) {
      for (const account of step.accounts) accounts.push(account);
      this.lookups.push(...(step.lookups ?? []));
      if (step.maybeWritten) this.lookups.push(byTransaction(step.transactionId));
      this.weight += step.weight ?? step.accounts.length;
    }
    this.transactionId = (steps[0] as Command).transactionId;
    this.accounts = accounts as [Account, ...Account[]];
    this.idempotencyKey = details.idempotencyKey;
    if (this.idempotencyKey === undefined) return;
    this.otherKeys = otherKeysOf(this.accounts, [ITEMS, ...wallets], this.idempotencyKey);
    this.keySpan = {
      ids: steps.map((step) => step.transactionId),
      owners: keyOf(...steps.map((step) => step.accounts[0].id)),
    };
  }

  amend(posting: Posting): Posting {
    const { description, metadata } = this.details.note;
    if (description === null && metadata === null && !this.sharedActor) return posting;
    return {
      ...posting,
      actor: posting.actor ?? this.sharedActor,
      description: posting.description ?? description,
      metadata: mergeMetadata(metadata, posting.metadata ?? null),
    };
  }

  check(draft: Draft): void {
    this.eachStep((step) => step.check?.(draft));
  }

  decide(draft: Draft): void {
    const others = this.otherKeys.flatMap((lookup) => draft.findIfLoaded(lookup));
    if (others.some(({ data }) => data?.post && this.hasOwnersOf(data.post, draft))) {
      throw new IdempotencyConflictException();
    }
    this.applied = this.eachStep((step) => {
      const { maybeWritten, transactionId, accounts } = step;
      // Without a key of the post's own, nothing shows that the other steps were stored with it.
      if (maybeWritten && draft.find(accounts[0], byTransaction(transactionId)).length > 0) {
        throw new BatchAlreadySavedException(transactionId);
      }
      return apply(step, draft);
    });
  }

  isSameRequest(first: readonly Entry[], draft: Draft): boolean {
    const ids = first.find(({ data }) => data?.post)?.data?.post?.ids ?? [];
    // Asks for all that the steps may need at once, since each would stop at the first that is missing.
    const entries = ids.map((id) => draft.findIfLoaded(byTransaction(id)));
    for (const { field, value } of this.lookups) draft.findIfLoaded({ field, value });
    this.applied = this.eachStep((step, index) => replayOf(step, entries[index] ?? [], draft));
    return true;
  }

  result(): unknown[] {
    return this.applied.map(({ result }) => result);
  }

  events(): CashflowEvent[] {
    return Array.of<CashflowEvent>().concat(...this.applied.map(({ events }) => events));
  }

  /**
   * Under a key, even a step that changes nothing writes an entry. Only the entries of loaded owners
   * are found, so a step without any was on another owner.
   */
  private hasOwnersOf({ ids }: KeySpan, draft: Draft): boolean {
    const steps = ids.map((id) => draft.findIfLoaded(byTransaction(id)));
    const theirs = new Set(steps.flat().flatMap(ownerKeysOf));
    const ours = new Set(this.accounts.map(({ ownerKey }) => ownerKey));
    // A backdated batch locks it, and writes nothing there.
    ours.delete(CLOSES_ACCOUNT.ownerKey);
    return (
      steps.every((entries) => entries.length > 0) &&
      theirs.size === ours.size &&
      [...ours].every((ownerKey) => theirs.has(ownerKey))
    );
  }

  afterRefusal(): Command | undefined {
    return this.steps.map((step) => step.afterRefusal?.()).find(Boolean);
  }

  private eachStep<Result>(work: (step: Command, index: number) => Result): Result[] {
    return this.steps.map((step, index) => {
      try {
        return work(step, index);
      } catch (error) {
        throw new StepRefusal(index, error);
      }
    });
  }
}
