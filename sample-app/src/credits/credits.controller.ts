import { Body, Controller, Get, Param, Post, Query } from '@nestjs/common';
import { ApiOperation } from '@nestjs/swagger';
import { type Credit, CreditsService, type Page, paginate } from 'nestjs-cashflow';
import { IdempotencyKey } from '../common/idempotency-key.decorator';
import { UsersService } from '../users/users.service';
import { AllowanceService } from './allowance.service';
import {
  AddCreditsDto,
  BalanceAtDto,
  CreditHistoryDto,
  MoveCreditsDto,
  RefundCreditsDto,
  TransferCreditsDto,
} from './credits.dto';

@Controller('users/:id/credits')
export class CreditsController {
  constructor(
    private readonly credits: CreditsService,
    private readonly users: UsersService,
    private readonly allowance: AllowanceService,
  ) {}

  @Get()
  @ApiOperation({ summary: 'The balance, now or at an earlier time' })
  async balance(
    @Param('id') id: string,
    @Query() { at }: BalanceAtDto,
  ): Promise<{ balance: number }> {
    const user = await this.users.find(id);
    return { balance: await (at ? this.credits.balanceAt(user, at) : this.credits.balance(user)) };
  }

  @Get('summary')
  @ApiOperation({ summary: 'The balance with its grants, holds, allowances and controls' })
  async summary(@Param('id') id: string): ReturnType<CreditsService['summary']> {
    return this.credits.summary(await this.users.find(id));
  }

  @Get('history')
  @ApiOperation({ summary: 'Entries, paged and filtered' })
  async history(@Param('id') id: string, @Query() params: CreditHistoryDto): Promise<Page<Credit>> {
    const entries = this.credits.query(await this.users.find(id));
    return paginate(params.kind ? entries.where('kind', params.kind) : entries, params);
  }

  @Post('add')
  @ApiOperation({ summary: 'Add credits, lasting or expiring' })
  async add(
    @Param('id') id: string,
    @Body() { amount, ...details }: AddCreditsDto,
    @IdempotencyKey() idempotencyKey?: string,
  ): Promise<Credit> {
    return this.credits.add(await this.users.find(id), amount, { ...details, idempotencyKey });
  }

  @Post('deduct')
  @ApiOperation({ summary: 'Deduct credits; 402 when there are too few' })
  async deduct(
    @Param('id') id: string,
    @Body() { amount, ...details }: MoveCreditsDto,
    @IdempotencyKey() idempotencyKey?: string,
  ): Promise<Credit> {
    return this.credits.deduct(await this.users.find(id), amount, { ...details, idempotencyKey });
  }

  @Post('transfer')
  @ApiOperation({ summary: 'Send credits to another user' })
  async transfer(
    @Param('id') id: string,
    @Body() { recipientId, amount, ...details }: TransferCreditsDto,
    @IdempotencyKey() idempotencyKey?: string,
  ): ReturnType<CreditsService['transfer']> {
    const sender = await this.users.find(id);
    const recipient = await this.users.find(recipientId);
    return this.credits.transfer(sender, recipient, amount, { ...details, idempotencyKey });
  }

  @Post('refund')
  @ApiOperation({ summary: 'Give back all or part of a deduction' })
  async refund(
    @Param('id') id: string,
    @Body() { creditId, amount }: RefundCreditsDto,
    @IdempotencyKey() idempotencyKey?: string,
  ): Promise<Credit> {
    // The ledger refuses `amount: undefined`, which is too often a bug to mean "everything".
    const part = amount === undefined ? {} : { amount };
    return this.credits.refund(await this.users.find(id), creditId, { ...part, idempotencyKey });
  }

  @Post('allowance')
  @ApiOperation({ summary: "Claim this month's free credits; a second claim adds nothing" })
  async claimAllowance(@Param('id') id: string): Promise<Credit> {
    return this.allowance.grant(await this.users.find(id));
  }
}
