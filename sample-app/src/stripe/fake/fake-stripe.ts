import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import Stripe from 'stripe';
import { read, write } from './api';
import { FakeInvoices } from './invoices';
import { FakePayments } from './payments';
import { Store, StripeRefusal } from './store';
import { FakeSubscriptions } from './subscriptions';

type Answer = [status: number, body: string];

const HOST = '127.0.0.1';

function answerOf(work: () => object): Answer {
  try {
    return [200, JSON.stringify(work())];
  } catch (error) {
    if (!(error instanceof StripeRefusal)) throw error;
    const { status, code, message, more } = error;
    return [
      status,
      JSON.stringify({ error: { type: 'invalid_request_error', code, message, ...more } }),
    ];
  }
}

/**
 * A small Stripe on this machine, behind the real SDK. It has what the demo and the tests need, and is
 * written from Stripe's documentation. It moves no money and checks no key.
 */
export class FakeStripe {
  readonly apiKey = 'sk_test_ofTheFake';
  readonly webhookSecret = 'whsec_ofTheFake';
  readonly store: Store;
  readonly payments: FakePayments;
  readonly invoices: FakeInvoices;
  readonly subscriptions: FakeSubscriptions;
  /** How many requests it has had. */
  calls = 0;
  /** Runs once the answer is ready. It can hold the answer back, or throw a `StripeRefusal` in its place. */
  intercept: ((url: URL) => unknown) | undefined;
  /** By idempotency key. Stripe forgets them after a day. */
  readonly answers = new Map<unknown, Answer>();
  private readonly server = createServer((request, response) => void this.serve(request, response));

  private constructor(clock: () => Date, run?: string) {
    this.store = new Store(clock, run);
    this.payments = new FakePayments(this.store);
    this.invoices = new FakeInvoices(this.store, this.payments);
    this.subscriptions = new FakeSubscriptions(this.store, this.payments, this.invoices);
  }

  /** @param run Part of each id, for a ledger that outlives the fake. */
  static async start(clock: () => Date, run?: string): Promise<FakeStripe> {
    const fake = new FakeStripe(clock, run);
    await once(fake.server.listen(0, HOST), 'listening');
    return fake;
  }

  /** A real client that can reach only this fake. */
  client(config: Stripe.StripeConfig = {}): Stripe {
    const { port } = this.server.address() as AddressInfo;
    const here = { host: HOST, port, protocol: 'http', telemetry: false } as const;
    return new Stripe(this.apiKey, { maxNetworkRetries: 0, ...config, ...here });
  }

  /** The body and the headers with which Stripe would send an event. */
  sign(event: object): { body: string; headers: Record<string, string> } {
    const body = JSON.stringify(event, null, 2);
    const signature = Stripe.webhooks.generateTestHeaderString({
      payload: body,
      secret: this.webhookSecret,
    });
    return {
      body,
      headers: { 'content-type': 'application/json; charset=utf-8', 'stripe-signature': signature },
    };
  }

  async close(): Promise<void> {
    const closed = once(this.server.close(), 'close');
    this.server.closeAllConnections();
    await closed;
  }

  private async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const url = new URL(request.url ?? '', `http://${HOST}`);
    this.calls += 1;
    let answer: Answer;
    try {
      answer =
        request.method === 'GET'
          ? answerOf(() => read(this.store, url))
          : this.post(request, url, new URLSearchParams(await text(request)));
      await this.intercept?.(url);
    } catch (error) {
      answer = answerOf(() => {
        throw error instanceof StripeRefusal
          ? error
          : new StripeRefusal(500, 'fake', String(error));
      });
    }
    response.writeHead(answer[0], { 'content-type': 'application/json' }).end(answer[1]);
  }

  /** A repeated idempotency key gets the first answer, even if that was a decline. */
  private post({ headers, method }: IncomingMessage, url: URL, form: URLSearchParams): Answer {
    const key = headers['idempotency-key'];
    const answer = this.answers.get(key) ?? answerOf(() => write(this, method, url, form));
    if (key) this.answers.set(key, answer);
    return answer;
  }
}
