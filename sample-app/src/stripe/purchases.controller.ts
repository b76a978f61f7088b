import {
  BadRequestException,
  Body,
  Controller,
  NotFoundException,
  Param,
  Post,
} from '@nestjs/common';
import { ApiOperation, ApiProperty } from '@nestjs/swagger';
import { IsInt, IsPositive, Max } from 'class-validator';
import { CreditsService } from 'nestjs-cashflow';
import Stripe from 'stripe';
import { UsersService } from '../users/users.service';
import { PACK, StripeAccount } from './stripe-account';

class PurchaseDto {
  @ApiProperty({ example: 2, description: 'Packs of 1,000 credits' })
  @IsInt()
  @IsPositive()
  @Max(100)
  quantity!: number;
}

class PurchaseRefundDto {
  @ApiProperty({ example: 999, description: 'In cents' })
  @IsInt()
  @IsPositive()
  amount!: number;
}

/** It only talks to Stripe. The credit is booked by the webhook of `CashflowStripeModule`. */
@Controller('users/:id/purchases')
export class PurchasesController {
  /** The last Checkout Session of each user. A real app would keep its orders in a table. */
  private readonly latest = new Map<number, string>();

  constructor(
    private readonly stripe: StripeAccount,
    private readonly users: UsersService,
    private readonly credits: CreditsService,
  ) {}

  @Post()
  @ApiOperation({ summary: 'Buy credits through Stripe. Pay at the `url`; the fake pays at once' })
  async buy(
    @Param('id') id: string,
    @Body() { quantity }: PurchaseDto,
  ): Promise<{ url: string | null; balance: number }> {
    const user = await this.users.find(id);
    const { client, fake } = this.stripe;
    const [price] = (await client.prices.list({ lookup_keys: [PACK] })).data;
    if (!price) throw new NotFoundException(`Make a price in Stripe with the lookup key ${PACK}.`);
    const session = await client.checkout.sessions.create({
      mode: 'payment',
      client_reference_id: String(user.id),
      line_items: [{ price: price.id, quantity }],
      success_url: `http://127.0.0.1:${process.env.PORT || 3000}/users/${user.id}/credits`,
    });
    this.latest.set(user.id, session.id);
    fake?.payments.complete(fake.store.get(session.id));
    await this.stripe.deliverFakeEvents();
    return { url: session.url ?? null, balance: await this.credits.balance(user) };
  }

  @Post('latest/refunds')
  @ApiOperation({ summary: "Refund part of the user's latest purchase in Stripe" })
  async refund(
    @Param('id') id: string,
    @Body() { amount }: PurchaseRefundDto,
  ): Promise<{ balance: number }> {
    const user = await this.users.find(id);
    const { client } = this.stripe;
    const sessionId = this.latest.get(user.id);
    const session = sessionId ? await client.checkout.sessions.retrieve(sessionId) : undefined;
    if (typeof session?.payment_intent !== 'string') {
      throw new NotFoundException('This user has paid for nothing since the app started.');
    }
    await client.refunds
      .create({ payment_intent: session.payment_intent, amount })
      .catch((error) => {
        const isRefused = error instanceof Stripe.errors.StripeInvalidRequestError;
        throw isRefused ? new BadRequestException(error.message) : error;
      });
    await this.stripe.deliverFakeEvents();
    return { balance: await this.credits.balance(user) };
  }
}
