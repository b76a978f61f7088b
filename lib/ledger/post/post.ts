import type { EntityManager } from 'typeorm';
import type { Wallets } from '../../credits/wallet';
import { CashflowException } from '../../errors';
import { checkDetails } from '../../input/details';
import type { Journal } from '../../journal/journal';
import { markReplayed, wasReplayed } from '../../journal/replayed';
import { commandsOf } from './open-step';
import { PostCommand, StepRefusal } from './post.command';
import type { PostSteps } from './post.types';
import { StepList } from './step-list';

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

/**
 * The callback starts an ordinary call for each step. Each hands over its command and waits on
 * `stored`. The commands are written as one, and `stored` then lets every call end with its own
 * result, or with the post's error.
 */
export async function post(
  { journal, wallets, manager }: PostContext,
  callback: (steps: PostSteps) => unknown,
  given: unknown,
): Promise<unknown[]> {
  const details = checkDetails(given);
  const session = journal.session(manager, 'write');
  let settle!: { resolve(results: unknown[]): void; reject(error: unknown): void };
  const stored = new Promise<unknown[]>((resolve, reject) => (settle = { resolve, reject }));
  const list = new StepList(journal, wallets, session, stored);
  try {
    const steps = list.build(callback);
    const written = await session.write(new PostCommand(await commandsOf(steps), details));
    const isReplay = wasReplayed(written);
    if (isReplay) written.forEach(markReplayed);
    settle.resolve(written);

    const results: unknown[] = [];
    for (const step of steps) results.push(await step.done);
    if (isReplay) markReplayed(results);
    return results;
  } catch (error) {
    settle.reject(error);
    // Each batch is open again before the caller hears of it.
    await Promise.allSettled([stored, ...list.made.map((step) => step.done)]);
    throw error instanceof StepRefusal ? naming(error) : error;
  }
}
