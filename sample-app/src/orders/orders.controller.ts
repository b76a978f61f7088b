import { Body, Controller, Get, Param, Post } from '@nestjs/common';
import { ApiOperation } from '@nestjs/swagger';
import {
  BalanceService,
  type Direction,
  LedgerService,
  type StoredBalanceItem,
} from 'nestjs-cashflow';
import { DataSource, type EntityManager } from 'typeorm';
import { IdempotencyKey } from '../common/idempotency-key.decorator';
import { findById } from '../database/find-by-id';
import { SHOP } from '../shop/shop';
import { UsersService } from '../users/users.service';
import { Order } from './order.entity';
import { AmountDto, CreateOrderDto, DisputeDto } from './orders.dto';
import { OrdersService } from './orders.service';

interface Statement extends Order {
  items: { key: string; direction: Direction; amount: number; currency: string }[];
  /** What the shop keeps, in the order's currency. */
  net: number;
}

@Controller('orders')
export class OrdersController {
  constructor(
    private readonly orders: OrdersService,
    private readonly users: UsersService,
    private readonly balances: BalanceService,
    private readonly ledger: LedgerService,
    private readonly dataSource: DataSource,
  ) {}

  @Post()
  @ApiOperation({ summary: 'Order credits, at one cent each' })
  async create(@Body() body: CreateOrderDto): Promise<Order> {
    await this.users.find(body.userId);
    return this.ledger.transaction((manager) => this.orders.create(manager, body));
  }

  @Get(':id')
  @ApiOperation({ summary: 'An order with its payment, fees, taxes and refunds' })
  async statement(@Param('id') id: string): Promise<Statement> {
    const order = await findById(this.dataSource, Order, id);
    const balance = await this.balances.for(SHOP).reference(order).currency(order.currency).get();
    const items = (balance.saved() as StoredBalanceItem[]).map(
      ({ key, direction, amount, currency }) => ({ key, direction, amount, currency }),
    );
    return { ...order, items, net: balance.net() };
  }

  @Post(':id/checkout')
  @ApiOperation({ summary: 'Book the payment with its fee and taxes, and add the credits' })
  checkout(@Param('id') id: string): Promise<Statement> {
    return this.change(id, (manager, order) => this.orders.checkout(manager, order));
  }

  @Post(':id/refunds')
  @ApiOperation({ summary: 'Refund all or part of the payment, and take the credits back' })
  refund(
    @Param('id') id: string,
    @Body() { amount }: AmountDto,
    @IdempotencyKey() key?: string,
  ): Promise<Statement> {
    return this.change(id, (manager, order) => this.orders.refund(manager, order, amount, key));
  }

  @Post(':id/dispute')
  @ApiOperation({ summary: 'Book a dispute: a fee in euros, and the evidence fee with its tax' })
  dispute(@Param('id') id: string, @Body() { exchangeRate }: DisputeDto): Promise<Statement> {
    return this.change(id, (manager, order) => this.orders.dispute(manager, order, exchangeRate));
  }

  @Post(':id/dispute/won')
  @ApiOperation({ summary: 'Reverse the evidence fee' })
  winDispute(@Param('id') id: string): Promise<Statement> {
    return this.change(id, (manager, order) => this.orders.winDispute(manager, order));
  }

  private async change(
    id: string,
    step: (manager: EntityManager, order: Order) => Promise<unknown>,
  ): Promise<Statement> {
    const order = await findById(this.dataSource, Order, id);
    await this.ledger.transaction((manager) => step(manager, order));
    return this.statement(id);
  }
}
