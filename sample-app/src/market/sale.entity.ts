import { CashflowOwner } from 'nestjs-cashflow';
import { Column, Entity, PrimaryColumn } from 'typeorm';

/** One user's purchase from another. It is the reference of the seller's balance items. */
@Entity('sample_sales')
@CashflowOwner('sale')
export class Sale {
  @PrimaryColumn('int')
  id!: number;

  @Column('int')
  buyerId!: number;

  @Column('int')
  sellerId!: number;

  /** Of one piece, in cents. */
  @Column('int')
  price!: number;

  @Column('int')
  quantity!: number;

  /** How many of the cents were paid in credits. A card paid the rest. */
  @Column('int')
  credits!: number;

  /** When the seller gets the money if no delivery is reported, as ISO 8601 text. */
  @Column({ type: 'varchar', length: 24 })
  availableAt!: string;

  @Column({ type: 'varchar', length: 36 })
  batchId!: string;

  /** The deduct of the credits, if there was one. */
  @Column({ type: 'varchar', length: 36, nullable: true })
  creditId!: string | null;
}
