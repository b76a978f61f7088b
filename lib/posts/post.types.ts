import type { Balance } from '../balances/balance';
import type { CreditWrites } from '../credits/credit-writes';

/** A write that has not run. Return it from the callback of `post`, which resolves with its result. */
export abstract class Step<Result = unknown> {
  /** Only for the compiler, which tells steps from promises and from each other by it. */
  declare protected readonly result: Result;
}

/** The writes of `CreditsService`, each of which returns a step. */
export type CreditSteps = {
  [Name in keyof CreditWrites]: (
    ...args: Parameters<CreditWrites[Name]>
  ) => Step<Awaited<ReturnType<CreditWrites[Name]>>>;
} & {
  /** The same on a wallet of `credits.wallets`. */
  wallet(name: string): CreditSteps;
};

/** What the callback of `post` makes its steps with. */
export interface PostSteps {
  readonly credits: CreditSteps;
  /** The step that saves a batch. */
  readonly save: (batch: Balance) => Step<Balance>;
}

/** The result of each step, in their order. */
export type PostResults<Steps extends readonly Step[]> = {
  -readonly [Index in keyof Steps]: Steps[Index] extends Step<infer Result> ? Result : never;
};
