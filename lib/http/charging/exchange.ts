/** Hears what the client gets. */
export interface Audience {
  /** Output is about to go. A promise holds it back, and a rejection is sent in its place. */
  admit(): Promise<unknown> | undefined;
  /** Some of a successful answer has gone. */
  delivered(): void;
}

/** What a charge needs to know about the call that it pays for, whatever the transport. */
export interface Exchange {
  /** Each value goes to the client as it comes. Otherwise, only the last one does. */
  readonly streams: boolean;
  watch(audience: Audience): void;
  /** Set once output has been held back. It rejects if that output was withheld. */
  heldBack(): Promise<void> | undefined;
  /** The handler reported a failure without throwing. */
  failed(result: unknown): boolean;
  /** The client has closed its connection. */
  dropped(): boolean;
  /** The handler sent the headers of a successful response itself. */
  begun(): boolean;
  /**
   * Resolves when the response is over, with whether it ended in a failure.
   * @param hadValue The handler gave it something to send.
   */
  over(hadValue: boolean): Promise<boolean>;
}

/** A transport whose responses cannot be seen, so that only the handler's outcome counts. */
export function unseenExchange(streams: boolean): Exchange {
  return {
    streams,
    watch: () => undefined,
    heldBack: () => undefined,
    // GraphQL treats an error that a resolver returns as one that it threw.
    failed: (result) => result instanceof Error,
    dropped: () => false,
    begun: () => false,
    over: () => Promise.resolve(false),
  };
}
