import { randomBytes } from 'node:crypto';
import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Module, type OnApplicationShutdown } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import Stripe from 'stripe';
import { Clock } from '../common/clock';
import { FakeStripe } from './fake/fake-stripe';

/** The lookup key of the shop's one price. */
export const PACK = 'pack_1k';

/** For a proxy or a mock in place of Stripe's own address. */
function addressOf(url: string): Stripe.StripeConfig {
  const { hostname: host, port, protocol } = new URL(url);
  return protocol === 'http:'
    ? { host, port: port || 80, protocol: 'http' }
    : { host, port: port || 443, protocol: 'https' };
}

/** Your own Stripe account if its keys are set, and otherwise a fake on this machine. */
export class StripeAccount implements OnApplicationShutdown {
  private constructor(
    readonly client: Stripe,
    readonly webhookSecret: string,
    private readonly http: HttpAdapterHost,
    readonly fake?: FakeStripe,
  ) {}

  static async open(clock: Clock, http: HttpAdapterHost): Promise<StripeAccount> {
    const {
      STRIPE_SECRET_KEY: key,
      STRIPE_WEBHOOK_SECRET: secret,
      STRIPE_API_URL: url,
    } = process.env;
    if (key && secret) {
      const client = new Stripe(key, { telemetry: false, ...(url && addressOf(url)) });
      return new StripeAccount(client, secret, http);
    }
    if (key || secret)
      throw new Error('Set both STRIPE_SECRET_KEY and STRIPE_WEBHOOK_SECRET, or neither.');
    // The ledger outlives the fake, and would take a repeated id for a repeated payment.
    const fake = await FakeStripe.start(() => clock.now(), randomBytes(6).toString('hex'));
    fake.payments.addPrice(PACK, 999);
    return new StripeAccount(fake.client(), fake.webhookSecret, http, fake);
  }

  /** Sends the fake's events to this app's webhook, as Stripe does by itself. */
  async deliverFakeEvents(): Promise<void> {
    if (!this.fake) return;
    const { port } = (this.http.httpAdapter.getHttpServer() as Server).address() as AddressInfo;
    for (const event of this.fake.store.events.splice(0)) {
      const request = { method: 'POST', ...this.fake.sign(event) };
      const answer = await fetch(`http://127.0.0.1:${port}/webhooks/stripe`, request);
      if (!answer.ok) throw new Error(`The webhook answered ${answer.status} to ${event.type}.`);
    }
  }

  async onApplicationShutdown(): Promise<void> {
    await this.fake?.close();
  }
}

@Module({
  providers: [
    {
      provide: StripeAccount,
      inject: [Clock, HttpAdapterHost],
      useFactory: (clock: Clock, http: HttpAdapterHost) => StripeAccount.open(clock, http),
    },
  ],
  exports: [StripeAccount],
})
export class StripeAccountModule {}
