import { Injectable, Logger } from '@nestjs/common';
import { OnEvent } from '@nestjs/event-emitter';
import { CreditsDeducted } from 'nestjs-cashflow';

const LOW_BALANCE = 50;

/** Events arrive after the commit, so nobody is warned about a charge that was rolled back. */
@Injectable()
export class LowBalanceListener {
  private readonly logger = new Logger(LowBalanceListener.name);

  @OnEvent(CreditsDeducted.event)
  warnWhenLow({ owner, newBalance }: CreditsDeducted): void {
    if (newBalance < LOW_BALANCE) {
      this.logger.warn(`User ${owner.id} is down to ${newBalance} credits.`);
    }
  }
}
