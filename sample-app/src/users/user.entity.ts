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

  @Column({ type: 'varchar', length: 254, nullable: true })
  email!: string | null;

  /** The name and the address as `folded` leaves them, for the console's search. */
  @Column({ type: 'varchar', length: 400, default: '', select: false })
  searchText?: string;
}

/** Drops accents and capitals, so that `zoe` finds Zoë on every database. */
export const folded = (text: string): string =>
  text.normalize('NFD').replace(/\p{M}/gu, '').normalize('NFC').toLowerCase();
