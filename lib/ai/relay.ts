import type { Part } from './token-tally';

/**
 * Passes a model's stream on. It reads at the model's pace, not the reader's: a reader who just
 * stops would otherwise keep the call open, and so unpaid, for ever.
 */
export class Relay {
  readonly stream: ReadableStream<Part>;
  private readonly source: ReadableStreamDefaultReader<Part>;
  private output!: ReadableStreamDefaultController<Part>;
  private isCancelled = false;
  private failure: { error: unknown } | undefined;

  /** @param onCancel The reader has cancelled, and waits for the returned promise. */
  constructor(source: ReadableStream<Part>, onCancel: (reason: unknown) => Promise<void>) {
    this.source = source.getReader();
    this.stream = new ReadableStream<Part>({
      start: (output) => void (this.output = output),
      pull: () => this.failIfDrained(),
      cancel: (reason) => {
        this.isCancelled = true;
        return onCancel(reason);
      },
    });
  }

  /** Passes parts on until the source ends, or until one is not to `pass`, which it returns. */
  async passWhile(pass: (part: Part) => boolean): Promise<Part | undefined> {
    for (;;) {
      const { done, value } = await this.source.read();
      if (done || !pass(value)) return value;
      if (!this.isCancelled) this.output.enqueue(value);
    }
  }

  /** Sends the part that was held back, and all that follows it. */
  async finish(heldBack: Part | undefined): Promise<void> {
    if (heldBack && !this.isCancelled) this.output.enqueue(heldBack);
    await this.passWhile(() => !this.isCancelled);
    if (this.isCancelled) this.stopSource();
    else this.output.close();
  }

  /** A read that is waiting then finds the source at its end. */
  stopSource(reason?: unknown): void {
    this.source.cancel(reason).catch(() => undefined);
  }

  fail(error: unknown): void {
    this.stopSource(error);
    this.failure = { error };
    this.failIfDrained();
  }

  /** An error throws away what is queued, and that has been paid for. */
  private failIfDrained(): void {
    if (this.failure && (this.output.desiredSize ?? 0) > 0) this.output.error(this.failure.error);
  }
}
