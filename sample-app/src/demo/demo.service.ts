import { Injectable, Logger } from '@nestjs/common';
import { BalanceService, CreditsService, LedgerService } from 'nestjs-cashflow';
import type { EntityManager } from 'typeorm';
import { Clock } from '../common/clock';
import { AllowanceService } from '../credits/allowance.service';
import { SummariesService } from '../metered/summaries.service';
import { OrdersService } from '../orders/orders.service';
import { User } from '../users/user.entity';
import { UsersService } from '../users/users.service';
import { DAY_MS, type Stage, story } from './story';

/** Fills an empty database with eight weeks of trade. */
@Injectable()
export class DemoService {
  private readonly logger = new Logger(DemoService.name);

  constructor(
    private readonly ledger: LedgerService,
    private readonly credits: CreditsService,
    private readonly balances: BalanceService,
    private readonly users: UsersService,
    private readonly orders: OrdersService,
    private readonly allowance: AllowanceService,
    private readonly summaries: SummariesService,
    private readonly clock: Clock,
  ) {}

  /**
   * One transaction holds it all, so an interrupted start leaves nothing and the next begins anew.
   * Call it before the app listens, because it turns the clock back.
   */
  async seedOnce(): Promise<void> {
    try {
      await this.ledger.transaction(async (manager) => {
        if (!(await manager.exists(User))) await this.seed(manager);
      });
    } finally {
      this.clock.pin();
    }
  }

  private async seed(manager: EntityManager): Promise<void> {
    this.logger.log('Writing the demo data');
    const start = this.clock.now().getTime();
    const stage: Stage = {
      manager,
      credits: this.credits.using(manager),
      balances: this.balances.using(manager),
      ledger: this.ledger.using(manager),
      users: this.users,
      orders: this.orders,
      allowance: this.allowance,
      summaries: this.summaries,
      day: (day) => new Date(start + Math.round(day * DAY_MS)),
    };
    for (const [day, scene] of await story(stage)) {
      this.clock.pin(stage.day(day));
      await scene();
    }
  }
}
