import type Stripe from 'stripe';

/** Some of an object's fields, each with the name and the type that the SDK gives it. */
export type Some<T> = T extends object ? { [Name in keyof T]?: Some<T[Name]> } : T;

/** An object of the fake: it has all of these fields, and may have others. */
export type Fake<T, Names extends keyof T> = Omit<Some<T>, Names> & Pick<T, Names>;

export interface Stored {
  id: string;
  object?: string;
  created?: number;
}

export interface FakeEvent {
  id: string;
  object: 'event';
  type: Stripe.Event.Type;
  created: number;
  data: { object: Stored };
}

/** The objects of one fake account, and the events that their changes have caused. */
export class Store {
  /** In the order in which they were made. */
  readonly objects = new Map<string, Stored>();
  /** Those that nobody has taken yet. */
  readonly events: FakeEvent[] = [];
  private count = 0;

  /** @param run Part of each id, for a ledger that outlives the fake. */
  constructor(
    private readonly clock: () => Date,
    private readonly run = '',
  ) {}

  /** In seconds, like all of Stripe's times. */
  get now(): number {
    return Math.floor(this.clock().getTime() / 1000);
  }

  id(prefix: string): string {
    return `${prefix}_${this.run}${++this.count}`;
  }

  put<Item extends Stored>(item: Item): Item {
    this.objects.set(item.id, item);
    return item;
  }

  get<Item extends Stored>(id: unknown): Item {
    const item = this.objects.get(id as string);
    if (!item) throw new StripeRefusal(404, 'resource_missing', `No such object: '${String(id)}'`);
    return item as Item;
  }

  all<Item extends Stored>(object: string): Item[] {
    return [...this.objects.values()].filter((it) => it.object === object) as Item[];
  }

  /** An event shows its object as it was then. */
  emit(type: Stripe.Event.Type, object: Stored): void {
    const data = { object: structuredClone(object) };
    this.events.push({ id: this.id('evt'), object: 'event', type, created: this.now, data });
  }
}

/** An error as Stripe's API reports it. */
export class StripeRefusal extends Error {
  constructor(
    readonly status: number,
    readonly code: string,
    message: string,
    readonly more: object = {},
  ) {
    super(message);
  }
}
