import { types } from 'node:util';
import { Balance } from '../balances/balance';
import { OPERATIONS } from '../credits/credit-writes';
import { DEFAULT_WALLET, walletNamed, type Wallets, WalletScope } from '../credits/wallet';
import { InvalidInputException } from '../errors';
import { checkNoSurplus } from '../errors/arguments';
import { show } from '../errors/show';
import { DETAILS_ADVICE } from '../input/details';
import type { Journal } from '../journal/journal';
import type { Operation } from '../journal/operation';
import type { CallerTransaction } from '../journal/ports/journal-store';
import { type CreditSteps, type PostSteps, Step } from './post.types';

const MAX_STEPS = 1000;

const TOO_LONG = 'The post has more than the limit of 1,000 steps. Split it.';
const EXAMPLE = '({ credits, save }) => [credits.deduct(user, 5), save(batch)]';
const NOT_ASYNC =
  'The callback of post() must not be async. Await what it needs before you call post().';
const NOT_A_STEP =
  "Make each step with the callback's own credits or save, not with a service or batch.save().";
const NOT_BY_ITSELF =
  "This write was called inside the callback of post(), and did not run. Use the callback's own credits or save.";

type OperationClass = new (scope: WalletScope, ...args: unknown[]) => Operation;

const WRITES = Object.entries(OPERATIONS) as [string, OperationClass][];

function refuse(message: string): never {
  throw new InvalidInputException(message);
}

/** A step holds its operation. If its arguments were bad, it fails once its place is known. */
export class OperationStep extends Step {
  readonly operation: Operation;

  constructor(make: () => Operation) {
    super();
    try {
      this.operation = make();
    } catch (error) {
      this.operation = { prepare: () => Promise.reject(error as Error) };
    }
  }
}

/** Runs the callback of a post, and checks what it returns. */
export class StepList {
  /** All that the callback made, whether or not it returned them. */
  readonly made = new Set<OperationStep>();
  private isClosed = false;
  private isTooLong = false;

  constructor(
    private readonly journal: Journal,
    private readonly wallets: Wallets,
  ) {}

  build(
    callback: (steps: PostSteps) => unknown,
    transaction: CallerTransaction | undefined,
  ): Operation[] {
    if (typeof callback !== 'function') {
      refuse(`post() takes a function such as ${EXAMPLE}, not ${show(callback)}.`);
    }
    // It is not even called, since what it writes after an await could not be stopped.
    if (types.isAsyncFunction(callback)) refuse(NOT_ASYNC);
    const credits = this.creditsOn(DEFAULT_WALLET);
    const save = (batch: unknown): Step => {
      if (batch instanceof Balance)
        return this.add(() => batch.saveOperation(this.journal, transaction));
      ignoreIfPromise(batch);
      refuse(`save() takes a batch from balances.for(), not ${described(batch)}.`);
    };
    try {
      const steps = { credits, save } as PostSteps;
      return this.checked(this.journal.collect(NOT_BY_ITSELF, () => callback(steps)));
    } finally {
      this.isClosed = true;
    }
  }

  private creditsOn(name: string): CreditSteps {
    const scope = new WalletScope(this.journal.owners, walletNamed(this.wallets, name));
    const steps: Record<string, unknown> = { wallet: (other: string) => this.creditsOn(other) };
    for (const [method, Write] of WRITES) {
      steps[method] = (...args: unknown[]): Step =>
        this.add(() => {
          // The constructor takes the scope, and then the arguments of the method.
          checkNoSurplus(method, args.slice(Write.length - 1), DETAILS_ADVICE);
          return new Write(scope, ...args);
        });
    }
    return steps as CreditSteps;
  }

  private add(make: () => Operation): Step {
    if (this.isClosed) refuse('The callback of post() has ended. Make each step inside it.');
    this.isTooLong = this.made.size >= MAX_STEPS;
    if (this.isTooLong) refuse(TOO_LONG);
    const step = new OperationStep(make);
    this.made.add(step);
    return step;
  }

  private checked(list: unknown): Operation[] {
    (Array.isArray(list) ? Object.values(list) : [list]).forEach(ignoreIfPromise);
    if (types.isPromise(list)) refuse(NOT_ASYNC);
    if (!Array.isArray(list) || list.length === 0) {
      const given = Array.isArray(list) ? 'an empty list' : described(list);
      refuse(
        `The callback of post() must return one step or more, as in ${EXAMPLE}, not ${given}.`,
      );
    }
    // The callback may have caught the refusal of a step, and the others must not run without it.
    if (this.isTooLong || list.length > MAX_STEPS) refuse(TOO_LONG);

    const unlisted = new Set(this.made);
    const operations = Array.from(list as unknown[], (step, index) => {
      if (!(step instanceof OperationStep)) {
        refuse(
          `The post has ${described(step)} at index ${index}, in place of a step. ${NOT_A_STEP}`,
        );
      }
      if (!unlisted.delete(step)) {
        refuse(`The step at index ${index} is used twice. Make a new step for each write.`);
      }
      return step.operation;
    });
    if (unlisted.size === 0) return operations;
    refuse('The callback of post() made a step that it did not return. Put each step in the list.');
  }
}

function described(value: unknown): string {
  if (value instanceof OperationStep) return 'a step by itself';
  return types.isPromise(value) ? 'a promise' : show(value);
}

/** Nobody else can await it, so its rejection would go unhandled. The post's own error says more. */
function ignoreIfPromise(value: unknown): void {
  if (types.isPromise(value)) value.catch(() => undefined);
}
