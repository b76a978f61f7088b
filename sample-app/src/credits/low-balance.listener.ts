import { Injectable, Logger } from '@nestjs/common';
import { OnEvent } from '@nestjs/event-emitter';
import { CreditsLow } from 'nestjs-cashflow';

/** Events arrive after the commit, so nobody is warned about a charge that was rolled back. */
@Injectable()
export class LowBalanceListener {
  private readonly logger = new Logger(LowBalanceListener.name);

  @OnEvent(CreditsLow.event)
  warn({ owner, balance }: CreditsLow): void {
    this.logger.warn(`User ${owner.id} is down to ${balance} credits.`);
  }
}
