import { Body, Controller, HttpCode, NotFoundException, Post } from '@nestjs/common';
import { ApiOperation } from '@nestjs/swagger';
import { type Credit, CreditsService } from 'nestjs-cashflow';
import type { User } from '../users/user.entity';
import { UsersService } from '../users/users.service';
import { PaymentEventDto } from './plans.dto';

/** A provider repeats its events, so each write has a key. A real app checks the signature first. */
@Controller('webhooks/payments')
export class PaymentsController {
  constructor(
    private readonly credits: CreditsService,
    private readonly users: UsersService,
  ) {}

  @Post()
  @HttpCode(200)
  @ApiOperation({ summary: 'A top-up or its chargeback, as a payment provider reports them' })
  async receive(@Body() event: PaymentEventDto): Promise<Credit> {
    const user = await this.users.find(event.userId);
    return event.type === 'payment.succeeded'
      ? this.topUp(user, event)
      : this.chargeBack(user, event);
  }

  private topUp(user: User, { chargeId, credits }: PaymentEventDto): Promise<Credit> {
    return this.credits.add(user, credits, {
      description: 'Top-up',
      metadata: { chargeId },
      idempotencyKey: `payment:${chargeId}`,
    });
  }

  private async chargeBack(user: User, { chargeId, credits }: PaymentEventDto): Promise<Credit> {
    const [topUp] = await this.credits.byMetadata(user, 'chargeId', chargeId);
    // The provider will try again, and by then the payment's own event may have come.
    if (!topUp) throw new NotFoundException('There is no top-up for that charge.');
    await this.credits.setControls(user, {
      frozen: true,
      description: 'Chargeback',
      idempotencyKey: `freeze:${chargeId}`,
    });
    return this.credits.reverse(user, topUp.id, {
      amount: credits,
      ifShort: 'debt',
      description: 'Chargeback',
      idempotencyKey: `dispute:${chargeId}`,
    });
  }
}
