import {
  BadRequestException,
  Controller,
  type DynamicModule,
  HttpCode,
  Inject,
  Injectable,
  InternalServerErrorException,
  Logger,
  Module,
  Post,
  Req,
  SetMetadata,
  type Type,
  VERSION_NEUTRAL,
} from '@nestjs/common';
import { hasFields } from '../errors/arguments';
import { messageOf, show } from '../errors/show';
import { LedgerFacts } from '../module/ledger-facts';
import { checkFields, checking, refuse } from './price-list';
import { Settings } from './settings';
import { StripeCredits } from './stripe-credits';
import type {
  CashflowStripeAsyncOptions,
  CashflowStripeOptions,
  CashflowStripeRoute,
} from './stripe.types';

const OPTIONS = Symbol('CashflowStripeOptions');
/** Plain segments only, since Express and Fastify read other characters as patterns. */
const PATH = /^\/?([\w~-][\w.~-]*(\/|$))+$/;

const logger = new Logger('CashflowStripe');

interface WebhookRequest {
  headers: Record<string, string | string[] | undefined>;
  rawBody?: Buffer;
  body?: unknown;
}

/** The route reads the request itself, so the host's pipes have nothing to reshape. */
@Injectable()
// What @ApiExcludeController() sets, without a dependency on @nestjs/swagger.
@SetMetadata('swagger/apiExcludeController', [true])
class WebhookRoute {
  constructor(
    @Inject(Settings) private readonly settings: Settings,
    @Inject(StripeCredits) private readonly stripeCredits: StripeCredits,
  ) {}

  @Post()
  @HttpCode(200)
  async receive(@Req() { headers, rawBody, body }: WebhookRequest): Promise<{ received: true }> {
    const signature = headers['stripe-signature'];
    if (typeof signature !== 'string') throw new BadRequestException('There is no signature.');
    // An application that mounts express.raw() on the path has the bytes as the body.
    const bytes = rawBody ?? (Buffer.isBuffer(body) ? body : undefined);
    if (!bytes && !String(headers['content-type']).includes('json')) {
      throw new BadRequestException('An event is JSON.');
    }
    if (!bytes) {
      this.fail(
        'The signature covers the body as it was sent. Create the app with NestFactory.create(AppModule, { rawBody: true }).',
      );
    }

    const event = await this.settings.verify(bytes, signature).catch((error: { type?: string }) => {
      // The SDK checks the signature, and only then refuses a thin event, which is about nothing here.
      const isThin = hasFields(body) && body.object === 'v2.core.event';
      if (isThin && error.type !== 'StripeSignatureVerificationError') return undefined;
      throw new BadRequestException('The signature is wrong or too old.');
    });
    try {
      if (event) await this.stripeCredits.handle(event);
    } catch (error) {
      this.fail(`${event?.type} ${event?.id} is not booked yet: ${messageOf(error)}`);
    }
    return { received: true };
  }

  /** Stripe's errors carry headers and client secrets, so only their text is logged, and none is passed on. */
  private fail(problem: string): never {
    logger.error(this.settings.withoutSecrets(problem));
    throw new InternalServerErrorException('The event is not booked yet. The log says why.');
  }
}

function controllerAt(path: unknown): Type {
  if (typeof path !== 'string' || !PATH.test(path)) {
    refuse(`path must be false, or plain segments such as "webhooks/stripe", not ${show(path)}.`);
  }
  // Nest keeps a path on the class, so each module gets a class of its own.
  @Controller({ path, version: VERSION_NEUTRAL })
  class CashflowStripeController extends WebhookRoute {}
  return CashflowStripeController;
}

/** Books packs, plans, refunds and disputes from Stripe. It provides `StripeCredits` to every module. */
@Module({})
export class CashflowStripeModule {
  /** Wrong options stop the boot with a `CashflowConfigurationException`. It makes no call to Stripe. */
  static forRoot(options: CashflowStripeOptions & CashflowStripeRoute): DynamicModule {
    if (!hasFields(options)) refuse('forRoot() takes { stripe, webhookSecret, owner, prices }.');
    const { path, imports, ...rest } = options;
    return this.forRootAsync({ path, imports, useFactory: () => rest });
  }

  /** The same, with options that come from other providers. */
  static forRootAsync(options: CashflowStripeAsyncOptions): DynamicModule {
    checking('an option of forRootAsync()', () =>
      checkFields(options, ['useFactory', 'inject', 'imports', 'path']),
    );
    const { path = 'webhooks/stripe', imports = [], inject, useFactory } = options;
    if (typeof useFactory !== 'function') refuse('forRootAsync() needs useFactory.');
    return {
      module: CashflowStripeModule,
      global: true,
      imports,
      controllers: path === false ? [] : [controllerAt(path)],
      providers: [
        { provide: OPTIONS, inject, useFactory },
        LedgerFacts,
        {
          provide: Settings,
          inject: [OPTIONS, LedgerFacts],
          useFactory: (given: CashflowStripeOptions, ledger: LedgerFacts) =>
            new Settings(given, ledger, path !== false),
        },
        StripeCredits,
      ],
      exports: [StripeCredits],
    };
  }
}
