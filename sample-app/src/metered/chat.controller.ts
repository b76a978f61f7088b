import {
  BadGatewayException,
  Body,
  Controller,
  HttpException,
  Param,
  Post,
  Put,
  Res,
} from '@nestjs/common';
import { ApiOperation } from '@nestjs/swagger';
import { streamText, type TextStreamPart, type ToolSet, wrapLanguageModel } from 'ai';
import type { Response } from 'express';
import { CreditsService } from 'nestjs-cashflow';
import { chargeTokens } from 'nestjs-cashflow/ai';
import { UsersService } from '../users/users.service';
import { DailyLimitDto, TextDto } from './metered.dto';
import { standInModel } from './stand-in.model';

/** Credits for a million tokens. They are steep, so that a short chat shows in the balance. */
const PRICES = { 'stand-in': { input: 10_000, output: 100_000 } };
const MAX_OUTPUT_TOKENS = 100;

/** `streamText` reports a refusal inside its stream, so look there before any status is sent. */
async function untilStarted(parts: ReadableStream<TextStreamPart<ToolSet>>): Promise<void> {
  const reader = parts.getReader();
  let { value: part } = await reader.read();
  if (part?.type === 'start') ({ value: part } = await reader.read());
  if (part?.type !== 'error') return;
  throw part.error instanceof HttpException ? part.error : new BadGatewayException();
}

@Controller('users/:id')
export class ChatController {
  constructor(
    private readonly credits: CreditsService,
    private readonly users: UsersService,
  ) {}

  @Post('chat')
  @ApiOperation({ summary: "Stream a model's reply, paid by the token; 402 or 429 before it" })
  async chat(
    @Param('id') id: string,
    @Body() { text }: TextDto,
    @Res() response: Response,
  ): Promise<void> {
    const middleware = chargeTokens(this.credits, {
      owner: await this.users.find(id),
      prices: PRICES,
      description: 'Chat',
      metadata: { feature: 'chat' },
    });
    // Without an abort signal, the model finishes after a hang-up, and the user pays exactly.
    const reply = streamText({
      model: wrapLanguageModel({ model: standInModel, middleware }),
      prompt: text,
      maxOutputTokens: MAX_OUTPUT_TOKENS,
      onError: () => undefined, // The stand-in fails only before it streams.
    });
    await untilStarted(reply.fullStream);
    await Promise.all([reply.pipeTextStreamToResponse(response), reply.consumeStream()]);
  }

  @Put('daily-limit')
  @ApiOperation({ summary: 'Cap what the user spends in a day' })
  async setDailyLimit(
    @Param('id') id: string,
    @Body() { amount }: DailyLimitDto,
  ): ReturnType<CreditsService['setLimit']> {
    return this.credits.setLimit(await this.users.find(id), {
      name: 'daily',
      amount,
      every: 'day',
    });
  }
}
