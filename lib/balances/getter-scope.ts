import type { BatchCalculator } from './batch-calculator';
import { DERIVED } from './pending-item';

/** What `this.balance` throws at an item that asks about the others before it may. */
class TooEarly extends Error {}

/** Decides what an item's getters see when they read their balance. */
export class GetterScope {
  private state: BatchCalculator | 'blind' | undefined;

  /** The calculator that amounts are being worked out on, if any. */
  get calculator(): BatchCalculator | undefined {
    if (this.state === 'blind') throw new TooEarly();
    return this.state;
  }

  on<Result>(calculator: BatchCalculator, work: (calculator: BatchCalculator) => Result): Result {
    return this.during(calculator, () => work(calculator));
  }

  /** Reads a member of an item, or finds that it depends on other items. */
  alone<Value>(read: () => Value): Value | typeof DERIVED {
    try {
      return this.during('blind', read);
    } catch (error) {
      if (error instanceof TooEarly) return DERIVED;
      throw error;
    }
  }

  private during<Result>(state: BatchCalculator | 'blind', work: () => Result): Result {
    const outer = this.state;
    this.state = state;
    try {
      return work();
    } finally {
      this.state = outer;
    }
  }
}
