import type { EntityManager } from 'typeorm';
import type { Wallets } from '../credits/wallet';
import { CashflowException } from '../errors';
import { checkDetails, type CheckedDetails } from '../input/details';
import type { Command } from '../journal/deciding/command';
import type { Journal } from '../journal/journal';
import { type Actor, toActor } from '../journal/model/entry';
import { finish, type Operation, type Reads } from '../journal/operation';
import { PostCommand, StepRefusal } from './post.command';
import type { PostSteps } from './post.types';
import { StepList } from './step-list';

type Callback = (steps: PostSteps) => unknown;

export interface PostContext {
  readonly journal: Journal;
  readonly wallets: Wallets;
  readonly manager?: EntityManager;
}

/** The step's own error, so that its class and status are the same as outside a post. */
function naming({ index, cause }: StepRefusal): unknown {
  if (cause instanceof Error) Reflect.set(cause, 'step', index);
  if (cause instanceof CashflowException) {
    const { message, stack } = cause;
    cause.message = `Step ${index + 1} of the post, at index ${index}: ${message}`;
    cause.stack = stack?.replace(message, () => cause.message);
  }
  return cause;
}

/** Throws the error of the first step that has failed. */
function commandsOf(prepared: readonly PromiseSettledResult<Command>[]): Command[] {
  return prepared.map((it, index) => {
    if (it.status === 'rejected') throw new StepRefusal(index, it.reason);
    return it.value;
  });
}

/** The operations of the callback's steps, as one operation. */
class PostOperation implements Operation<unknown[]> {
  private operations: readonly Operation[] = [];

  constructor(
    private readonly steps: StepList,
    private readonly callback: Callback,
    private readonly details: CheckedDetails,
    private readonly wallets: Wallets,
    private readonly actor: Actor | undefined,
  ) {}

  async prepare(reads: Reads): Promise<PostCommand> {
    this.operations = this.steps.build(this.callback, reads.transaction);
    const prepared: Promise<Command>[] = [];
    for (const [index, operation] of this.operations.entries()) {
      const earlier = (): Promise<Command[]> =>
        Promise.allSettled(prepared.slice(0, index)).then(commandsOf);
      prepared.push(Promise.resolve(operation.prepare(reads, earlier)));
    }
    // Even after a failure, no step may still be reading when the caller's transaction ends.
    const commands = commandsOf(await Promise.allSettled(prepared));
    return new PostCommand(commands, this.details, this.wallets.keys(), this.actor);
  }

  finish(stored: unknown[], isReplay: boolean): unknown[] {
    return this.operations.map((it, index) => finish(it, stored[index], isReplay));
  }

  abandon(error: unknown): void {
    for (const { operation } of this.steps.made) operation.abandon?.(error);
  }
}

export async function post(
  { journal, wallets, manager }: PostContext,
  callback: Callback,
  given: unknown,
): Promise<unknown[]> {
  const details = checkDetails(given);
  const actor = toActor(journal.owners, details.more.actor);
  const steps = new StepList(journal, wallets);
  const operation = new PostOperation(steps, callback, details, wallets, actor);
  try {
    return await journal.run(operation, manager);
  } catch (error) {
    throw error instanceof StepRefusal ? naming(error) : error;
  }
}
