/** Keeps count of the ledger's work that no caller waits for: charges of routes, and listeners. */
export class Unawaited {
  private count = 0;
  private readonly waiters: (() => void)[] = [];

  get isIdle(): boolean {
    return this.count === 0;
  }

  readonly track = (work: Promise<unknown>, onError?: (error: unknown) => void): void => {
    this.count += 1;
    work.then(this.end, (error: unknown) => {
      onError?.(error);
      this.end();
    });
  };

  async whenIdle(): Promise<void> {
    if (!this.isIdle) await new Promise<void>((wake) => this.waiters.push(wake));
  }

  private readonly end = (): void => {
    this.count -= 1;
    if (this.isIdle) for (const wake of this.waiters.splice(0)) wake();
  };
}
