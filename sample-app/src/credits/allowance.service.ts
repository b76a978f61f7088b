import { Injectable } from '@nestjs/common';
import { type Credit, CreditsService } from 'nestjs-cashflow';
import { Clock } from '../common/clock';
import type { User } from '../users/user.entity';

const MONTHLY_CREDITS = 500;

/**
 * A gift that has to be claimed in each calendar month (UTC): the idempotency key grants it once, and
 * the expiry takes back what is left. For credit that renews by itself, see the plans.
 */
@Injectable()
export class AllowanceService {
  constructor(
    private readonly credits: CreditsService,
    private readonly clock: Clock,
  ) {}

  grant(user: User, credits: CreditsService = this.credits): Promise<Credit> {
    const now = this.clock.now();
    const month = now.toISOString().slice(0, 7);
    return credits.add(user, MONTHLY_CREDITS, {
      description: `Monthly allowance, ${month}`,
      metadata: { source: 'allowance', month },
      idempotencyKey: `allowance:${month}`,
      expiresAt: new Date(Date.UTC(now.getUTCFullYear(), now.getUTCMonth() + 1)),
      priority: 10,
    });
  }
}
