import { CashflowOwner } from 'nestjs-cashflow';
import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { Currency } from '../shop/shop';

/** A purchase of credits, at one cent each. It is the reference of the shop's balance items. */
@Entity('sample_orders')
@CashflowOwner('order')
export class Order {
  @PrimaryColumn('int')
  id!: number;

  @Column('int')
  userId!: number;

  /** The price in cents, and so the number of credits. */
  @Column('int')
  amount!: number;

  @Column({ type: 'varchar', length: 3 })
  currency!: Currency;

  @Column({ type: 'varchar', length: 10 })
  status!: 'open' | 'paid';
}
