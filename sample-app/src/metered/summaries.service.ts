import { Injectable } from '@nestjs/common';
import { CreditsService } from 'nestjs-cashflow';
import type { User } from '../users/user.entity';
import type { SummarizeDto } from './metered.dto';
import { summarize } from './text';

const CREDITS_PER_WORD = 2;

export interface Summary {
  summary: string;
  held: number;
  cost: number;
  balance: number;
  /** The deduction, which can be refunded. */
  creditId: string;
}

/** The price is known only after the work: hold the most it can be, then capture what it was. */
@Injectable()
export class SummariesService {
  constructor(private readonly credits: CreditsService) {}

  async create(
    user: User,
    { text, maxWords }: SummarizeDto,
    credits: CreditsService = this.credits,
  ): Promise<Summary> {
    const hold = await credits.hold(user, maxWords * CREDITS_PER_WORD, 'Summary, estimate');
    let words: string[];
    try {
      words = summarize(text, maxWords);
    } catch (error) {
      await credits.release(user, hold.id, 'Summary failed');
      throw error;
    }
    const charge = await credits.capture(user, hold.id, {
      amount: words.length * CREDITS_PER_WORD,
      description: 'Summary',
      metadata: { feature: 'summary', words: words.length },
    });
    return {
      summary: words.join(' '),
      held: hold.amount,
      cost: charge.amount,
      balance: charge.runningBalance,
      creditId: charge.id,
    };
  }
}
