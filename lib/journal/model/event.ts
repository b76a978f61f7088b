/** What every event has. Listen with `@OnEvent(SomeEvent.event)`. */
export abstract class CashflowEvent {
  /** The name that events of this class are emitted under. */
  declare static readonly event: string;
  /** Unique to this event, and the same if it is delivered again. */
  readonly id: string;
  /** The time of its entries. For an expiry or a lapsed hold, that is when it fell due. */
  readonly occurredAt: Date;

  /** @internal */
  protected constructor(id: string, atMs: number) {
    this.id = id;
    this.occurredAt = new Date(atMs);
  }
}

export const eventNameOf = (event: CashflowEvent): string =>
  (event.constructor as unknown as { event: string }).event;
