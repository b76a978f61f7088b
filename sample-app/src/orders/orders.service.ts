import { ConflictException, Injectable } from '@nestjs/common';
import { type Balance, BalanceService, CreditsService, ref } from 'nestjs-cashflow';
import type { EntityManager } from 'typeorm';
import {
  DisputeFee,
  EvidenceFee,
  EvidenceFeeReversal,
  EvidenceFeeTax,
  GatewayFee,
  GatewayFeeTax,
  Payment,
  Refund,
  SalesTax,
} from '../cashflow/balance-items';
import { nextId } from '../database/counter.entity';
import { SHOP } from '../shop/shop';
import { User } from '../users/user.entity';
import { Order } from './order.entity';
import type { CreateOrderDto } from './orders.dto';

/**
 * Each step runs in its caller's transaction, so the order's row, the shop's money and the user's
 * credits change together or not at all.
 */
@Injectable()
export class OrdersService {
  constructor(
    private readonly balances: BalanceService,
    private readonly credits: CreditsService,
  ) {}

  async create(manager: EntityManager, details: CreateOrderDto): Promise<Order> {
    const id = await nextId(manager, 'order');
    return manager.save(manager.create(Order, { ...details, id, status: 'open' }));
  }

  async checkout(manager: EntityManager, order: Order): Promise<void> {
    const { id, amount } = order;
    const { affected } = await manager.update(Order, { id, status: 'open' }, { status: 'paid' });
    if (affected === 0) throw new ConflictException(`Order ${id} is already paid.`);

    await this.balanceOf(manager, order)
      .insert(new Payment({ amount }).withMetadata({ order_id: id, method: 'card' }))
      .insert(new GatewayFee({ percentage: 2.9 }), new GatewayFeeTax({ taxRate: 20 }))
      .insert(new SalesTax({ taxRate: 8 }))
      .save();
    await this.credits.using(manager).add(ref(User, order.userId), amount, {
      description: `Order ${id}`,
      metadata: { source: 'purchase', order_id: id },
    });
  }

  /** Takes the credits back too. If the user has spent them, the 402 undoes the whole refund. */
  async refund(manager: EntityManager, order: Order, amount: number, key?: string): Promise<void> {
    const idempotencyKey = key && `order:${order.id}:${key}`;
    const metadata = { order_id: order.id };
    const balance = this.balanceOf(manager, order);
    if (idempotencyKey) balance.idempotencyKey(idempotencyKey);

    await balance.insert(new Refund({ amount }).withMetadata(metadata)).save();
    await this.credits.using(manager).deduct(ref(User, order.userId), amount, {
      description: `Credits taken back for order ${order.id}`,
      metadata,
      idempotencyKey,
    });
  }

  /** Returns the batch's id, by which a dispute that was booked in error can be dropped. */
  async dispute(manager: EntityManager, order: Order, exchangeRate: number): Promise<string> {
    const batch = await this.balanceOf(manager, order)
      .insert(new DisputeFee({ exchangeRate }), new EvidenceFee(), new EvidenceFeeTax())
      .save();
    return batch.batchId();
  }

  async winDispute(manager: EntityManager, order: Order): Promise<void> {
    await this.balanceOf(manager, order).insert(new EvidenceFeeReversal()).save();
  }

  private balanceOf(manager: EntityManager, order: Order): Balance {
    return this.balances.using(manager).for(SHOP).reference(order).currency(order.currency);
  }
}
