import { CashflowOwner } from 'nestjs-cashflow';
import { Column, Entity, PrimaryColumn } from 'typeorm';

/** A customer, and the owner of a wallet of credits. */
@Entity('sample_users')
@CashflowOwner('user')
export class User {
  @PrimaryColumn('int')
  id!: number;

  @Column({ type: 'varchar', length: 100 })
  name!: string;
}
