import type { Sheet } from './sheet';

/** What `this.balance` throws at an item that asks about the others before it may. */
class TooEarly extends Error {}

export const DERIVED = Symbol('derived');

/** Decides what an item's getters see when they read their balance. */
export class Workings {
  private state: Sheet | 'blind' | undefined;

  /** The sheet that amounts are being worked out on, if any. */
  get sheet(): Sheet | undefined {
    if (this.state === 'blind') throw new TooEarly();
    return this.state;
  }

  on<Result>(sheet: Sheet, work: (sheet: Sheet) => Result): Result {
    return this.during(sheet, () => work(sheet));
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

  private during<Result>(state: Sheet | 'blind', work: () => Result): Result {
    const outer = this.state;
    this.state = state;
    try {
      return work();
    } finally {
      this.state = outer;
    }
  }
}
