import { Readable } from 'node:stream';
import { Body, Controller, Param, Post, StreamableFile, UseGuards } from '@nestjs/common';
import { ApiHeader, ApiOperation, ApiParam } from '@nestjs/swagger';
import type { Request } from 'express';
import { ChargeCredits, type CreditMeter, Meter } from 'nestjs-cashflow';
import { UsersService } from '../users/users.service';
import { SummarizeDto, TextDto } from './metered.dto';
import { PathUserGuard, userOf } from './path-user.guard';
import { SummariesService, type Summary } from './summaries.service';
import { replyTo, wordsOf } from './text';

@Controller('users/:id')
export class MeteredController {
  constructor(
    private readonly users: UsersService,
    private readonly summaries: SummariesService,
  ) {}

  @Post('summaries')
  @ApiOperation({ summary: 'Summarize a text, at 2 credits for each word of the summary' })
  async summarize(@Param('id') id: string, @Body() body: SummarizeDto): Promise<Summary> {
    return this.summaries.create(await this.users.find(id), body);
  }

  @Post('word-counts')
  @ApiOperation({ summary: 'Count the words of a text, for 1 credit' })
  @ApiParam({ name: 'id', type: String })
  @UseGuards(PathUserGuard)
  @ApiHeader({
    name: 'Idempotency-Key',
    required: false,
    description: 'Once a request under this key is paid for, another gets a 409 and does not run.',
  })
  @ChargeCredits({
    amount: 1,
    owner: userOf,
    description: 'Word count',
    idempotencyKey: (context) =>
      context.switchToHttp().getRequest<Request>().get('Idempotency-Key'),
  })
  countWords(@Body() { text }: TextDto): { words: number } {
    return { words: wordsOf(text).length };
  }

  @Post('replies')
  @ApiOperation({ summary: 'Stream a reply, at half a credit for each word of it' })
  @ApiParam({ name: 'id', type: String })
  @UseGuards(PathUserGuard)
  @ChargeCredits({ amount: 20, owner: userOf, description: 'Reply' })
  reply(@Body() { text }: TextDto, @Meter() meter: CreditMeter): StreamableFile {
    const words = Readable.from(replyTo(wordsOf(text))).map((word: string) => {
      meter.add(0.5, { feature: 'reply', model: 'small' });
      return word;
    });
    return new StreamableFile(words, { type: 'text/plain; charset=utf-8' });
  }
}
