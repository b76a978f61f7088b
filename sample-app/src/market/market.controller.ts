import { Body, Controller, Get, HttpCode, Param, Post } from '@nestjs/common';
import { ApiOperation } from '@nestjs/swagger';
import { BalanceService, type BalanceSummary, ref, type StoredBalanceItem } from 'nestjs-cashflow';
import { DataSource } from 'typeorm';
import { IdempotencyKey } from '../common/idempotency-key.decorator';
import { findById } from '../database/find-by-id';
import { AmountDto } from '../orders/orders.dto';
import { User } from '../users/user.entity';
import { UsersService } from '../users/users.service';
import { CreateSaleDto, ReturnDto } from './market.dto';
import { MarketService } from './market.service';
import { Sale } from './sale.entity';

interface Statement extends Sale {
  items: { key: string; amount: number }[];
  /** What the seller keeps, in cents. */
  share: number;
}

@Controller()
export class MarketController {
  constructor(
    private readonly market: MarketService,
    private readonly users: UsersService,
    private readonly balances: BalanceService,
    private readonly dataSource: DataSource,
  ) {}

  @Post('sales')
  @ApiOperation({ summary: 'Buy from another user, partly with credits' })
  async sell(@Body() order: CreateSaleDto): Promise<Statement> {
    await this.users.find(order.buyerId);
    await this.users.find(order.sellerId);
    return this.statementOf(await this.market.sell(order));
  }

  @Post('sales/:id/returns')
  @ApiOperation({ summary: 'Refund one piece, with its part of the fee, the tax and the credits' })
  async takeBack(@Param('id') id: string, @Body() { piece }: ReturnDto): Promise<Statement> {
    const sale = await findById(this.dataSource, Sale, id);
    await this.market.takeBack(sale, piece);
    return this.statementOf(sale);
  }

  @Post('sales/:id/delivery')
  @HttpCode(200)
  @ApiOperation({ summary: "Report the delivery, which makes the seller's share available" })
  async deliver(@Param('id') id: string): Promise<BalanceSummary> {
    const sale = await findById(this.dataSource, Sale, id);
    await this.market.deliver(sale);
    return this.balances.summary(ref(User, sale.sellerId), 'USD');
  }

  @Get('users/:id/earnings')
  @ApiOperation({ summary: "A seller's total, pending and available cents" })
  async earnings(@Param('id') id: string): Promise<BalanceSummary> {
    return this.balances.summary(await this.users.find(id), 'USD');
  }

  @Post('users/:id/payouts')
  @ApiOperation({ summary: 'Pay a seller out of what is available, or answer 402' })
  async payOut(
    @Param('id') id: string,
    @Body() { amount }: AmountDto,
    @IdempotencyKey() key?: string,
  ): Promise<BalanceSummary> {
    await this.market.payOut(await this.users.find(id), amount, key);
    return this.earnings(id);
  }

  private async statementOf(sale: Sale): Promise<Statement> {
    const balance = await this.balances.for(ref(User, sale.sellerId)).reference(sale).get();
    const items = (balance.saved() as StoredBalanceItem[]).map(({ key, amount }) => ({
      key,
      amount,
    }));
    return { ...sale, items, share: balance.net() };
  }
}
