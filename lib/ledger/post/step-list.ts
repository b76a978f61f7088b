import { types } from 'node:util';
import { Balance } from '../../balances/balance';
import { CreditWrites, WalletWriter } from '../../credits/credit-writes';
import { DEFAULT_WALLET, type Wallet, walletNamed, type Wallets } from '../../credits/wallet';
import { InvalidInputException } from '../../errors';
import { show } from '../../errors/show';
import type { Command } from '../../journal/deciding/command';
import type { Journal, Session } from '../../journal/journal';
import { commandsOf, OpenStep } from './open-step';
import type { CreditSteps, PostSteps } from './post.types';

const MAX_STEPS = 1000;

const EXAMPLE = '({ credits, save }) => [credits.deduct(user, 5), save(batch)]';
const NOT_ASYNC =
  'The callback of post() must not be async. Await what it needs before you call post().';
const NOT_A_STEP =
  "Make each step with the callback's own credits or save, not with a service or batch.save().";

type Write = (this: CreditWrites, ...args: unknown[]) => Promise<unknown>;

function refuse(message: string): never {
  throw new InvalidInputException(message);
}

/** Has each method of `CreditWrites`, so that a new write needs nothing to become a step. */
class WalletSteps {
  static {
    const writes = Object.getOwnPropertyDescriptors(CreditWrites.prototype);
    for (const [name, { value }] of Object.entries(writes)) {
      if (name === 'constructor') continue;
      Object.defineProperty(this.prototype, name, {
        value(this: WalletSteps, ...args: unknown[]): OpenStep {
          return this.list.addWrite(this.rules, value as Write, args);
        },
      });
    }
  }

  constructor(
    private readonly list: StepList,
    private readonly rules: Wallet,
  ) {}

  wallet(name: string): CreditSteps {
    return this.list.creditsOn(name);
  }
}

/** Runs the callback of a post, and checks what it returns. */
export class StepList {
  /** All that the callback made, whether or not it returned them. */
  readonly made: OpenStep[] = [];
  private listed: OpenStep[] = [];
  private isClosed = false;

  constructor(
    private readonly journal: Journal,
    private readonly wallets: Wallets,
    private readonly session: Session,
    private readonly stored: Promise<unknown[]>,
  ) {}

  build(callback: (steps: PostSteps) => unknown): OpenStep[] {
    if (typeof callback !== 'function') {
      refuse(`post() takes a function such as ${EXAMPLE}, not ${show(callback)}.`);
    }
    // It is not even called, since what it writes after an await could not be stopped.
    if (types.isAsyncFunction(callback)) refuse(NOT_ASYNC);
    const credits = this.creditsOn(DEFAULT_WALLET);
    const save = (batch: unknown): OpenStep => this.addSave(batch);
    this.journal.isBuildingPost = true;
    try {
      return (this.listed = this.checked(callback({ credits, save } as unknown as PostSteps)));
    } finally {
      this.journal.isBuildingPost = false;
      this.isClosed = true;
    }
  }

  creditsOn(name: string): CreditSteps {
    return new WalletSteps(this, walletNamed(this.wallets, name)) as unknown as CreditSteps;
  }

  addWrite(rules: Wallet, write: Write, args: unknown[]): OpenStep {
    const { owners } = this.journal;
    return this.add((session) =>
      write.apply(new CreditWrites(new WalletWriter(owners, rules, () => session)), args),
    );
  }

  private addSave(batch: unknown): OpenStep {
    if (batch instanceof Balance) return this.add((session) => batch.saveIn(session));
    ignoreIfPromise(batch);
    refuse(`save() takes a batch from balances.for(), not ${described(batch)}.`);
  }

  private add(call: (session: Session) => Promise<unknown>): OpenStep {
    if (this.isClosed) refuse('The callback of post() has ended. Make each step inside it.');
    const stepsBefore = async (): Promise<Command[]> => {
      // By then the callback has returned its list.
      await Promise.resolve();
      return commandsOf(this.listed.slice(0, step.index));
    };
    const step: OpenStep = new OpenStep({ ...this.session, stepsBefore }, this.stored, call);
    this.made.push(step);
    return step;
  }

  private checked(list: unknown): OpenStep[] {
    (Array.isArray(list) ? list : [list]).forEach(ignoreIfPromise);
    if (types.isPromise(list)) refuse(NOT_ASYNC);
    if (!Array.isArray(list) || list.length === 0) {
      const given = Array.isArray(list) ? 'an empty list' : described(list);
      refuse(
        `The callback of post() must return one step or more, as in ${EXAMPLE}, not ${given}.`,
      );
    }
    if (list.length > MAX_STEPS)
      refuse('The post has more than the limit of 1,000 steps. Split it.');

    const steps = Array.from(list as unknown[], (step, index) => {
      if (!(step instanceof OpenStep)) {
        refuse(
          `The post has ${described(step)} at index ${index}, in place of a step. ${NOT_A_STEP}`,
        );
      }
      if (step.index !== undefined || !this.made.includes(step)) {
        refuse(`The step at index ${index} is used twice. Make a new step for each write.`);
      }
      step.index = index;
      return step;
    });
    if (steps.length === this.made.length) return steps;
    refuse('The callback of post() made a step that it did not return. Put each step in the list.');
  }
}

function described(value: unknown): string {
  if (value instanceof OpenStep) return 'a step by itself';
  return types.isPromise(value) ? 'a promise' : show(value);
}

/** Nobody else has it, and the post's own error says what is wrong. */
function ignoreIfPromise(value: unknown): void {
  if (types.isPromise(value)) value.catch(() => undefined);
}
