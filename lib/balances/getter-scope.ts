import type { BatchCalculator } from './batch-calculator';
import { DERIVED } from './pending-item';

/** What `this.balance` throws at an item that asks about the others before it may. */
class TooEarly extends Error {}

/** Decides what an item's getters see when they read their balance. */
export class GetterScope {
  private ask: (() => BatchCalculator) | undefined;

  /** The calculator that amounts are being worked out on, if any. */
  get calculator(): BatchCalculator | undefined {
    return this.ask?.();
  }

  /** @param onAsk Runs whenever an item reads its balance, and may refuse by throwing. */
  on<Result>(
    calculator: BatchCalculator,
    work: (calculator: BatchCalculator) => Result,
    onAsk?: () => void,
  ): Result {
    const ask = (): BatchCalculator => {
      onAsk?.();
      return calculator;
    };
    return this.during(ask, () => work(calculator));
  }

  /** Reads a member of an item, or finds that it depends on other items. */
  alone<Value>(read: () => Value): Value | typeof DERIVED {
    try {
      return this.during(refuseAsTooEarly, read);
    } catch (error) {
      if (error instanceof TooEarly) return DERIVED;
      throw error;
    }
  }

  private during<Result>(ask: () => BatchCalculator, work: () => Result): Result {
    const outer = this.ask;
    this.ask = ask;
    try {
      return work();
    } finally {
      this.ask = outer;
    }
  }
}

function refuseAsTooEarly(): never {
  throw new TooEarly();
}
