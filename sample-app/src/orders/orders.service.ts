import { randomUUID } from 'node:crypto';
import { ConflictException, Injectable } from '@nestjs/common';
import { type Balance, BalanceService, CreditsService, LedgerService, ref } from 'nestjs-cashflow';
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

const purchaseKeyOf = (order: Order): string => `order:${order.id}`;

/**
 * Each step runs in its caller's transaction, so the order's row, the shop's money and the user's
 * credits change together or not at all.
 */
@Injectable()
export class OrdersService {
  constructor(
    private readonly balances: BalanceService,
    private readonly credits: CreditsService,
    private readonly ledger: LedgerService,
  ) {}

  async create(manager: EntityManager, details: CreateOrderDto): Promise<Order> {
    const id = await nextId(manager, 'order');
    return manager.save(manager.create(Order, { ...details, id, status: 'open' }));
  }

  async checkout(manager: EntityManager, order: Order): Promise<void> {
    const { id, amount } = order;
    const { affected } = await manager.update(Order, { id, status: 'open' }, { status: 'paid' });
    if (affected === 0) throw new ConflictException(`Order ${id} is already paid.`);

    const batch = this.balanceOf(manager, order)
      .insert(new Payment({ amount }).withMetadata({ order_id: id, method: 'card' }))
      .insert(new GatewayFee({ percentage: 2.9 }), new GatewayFeeTax({ taxRate: 20 }))
      .insert(new SalesTax({ taxRate: 8 }));
    const purchase = {
      description: `Order ${id}`,
      metadata: { source: 'purchase', order_id: id },
      paid: { amount, currency: order.currency },
    };
    // A post's key is stored on its first step, so a refund finds the add by it.
    await this.ledger
      .using(manager)
      .post(
        ({ credits, save }) => [
          credits.add(ref(User, order.userId), amount, purchase),
          save(batch),
        ],
        { idempotencyKey: purchaseKeyOf(order) },
      );
  }

  /** Reverses the credits too. If the user has spent them, the 402 undoes the whole refund. */
  async refund(
    manager: EntityManager,
    order: Order,
    amount: number,
    key: string = randomUUID(),
  ): Promise<void> {
    const [user, metadata] = [ref(User, order.userId), { order_id: order.id }];
    const batch = this.balanceOf(manager, order).insert(
      new Refund({ amount }).withMetadata(metadata),
    );
    const purchase = await this.credits.using(manager).findByKey(user, purchaseKeyOf(order));
    if (!purchase) {
      // For an order that is not paid, the batch's own rule says what is missing.
      await batch.save();
      throw new ConflictException(`The credits of order ${order.id} cannot be found.`);
    }
    const description = `Refund of order ${order.id}`;
    await this.ledger
      .using(manager)
      .post(
        ({ credits, save }) => [
          save(batch),
          credits.reverse(user, purchase.id, { amount, description, metadata }),
        ],
        { idempotencyKey: `${purchaseKeyOf(order)}:${key}` },
      );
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
