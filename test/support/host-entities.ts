import { CashflowOwner } from 'nestjs-cashflow';
import {
  ChildEntity,
  TableInheritance,
  Column,
  Entity,
  PrimaryColumn,
  PrimaryGeneratedColumn,
} from 'typeorm';

@Entity('members')
export class Member {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ type: 'varchar', default: '' }) name!: string;
}

@CashflowOwner('team')
@Entity('teams_renamed')
export class Team {
  @PrimaryColumn('uuid') id!: string;
}

@Entity('tenants')
export class Tenant {
  @PrimaryColumn('varchar') slug!: string;
}

@Entity('seats')
export class Seat {
  @PrimaryColumn('varchar') block!: string;
  @PrimaryColumn('varchar') place!: string;
}

@Entity('devices')
export class Device {
  @PrimaryColumn('bigint') id!: string;
}

@Entity('vehicles')
@TableInheritance({ column: { type: 'varchar', name: 'kind' } })
export class Vehicle {
  @PrimaryGeneratedColumn({ name: 'vehicle_no' }) number!: number;
}

@ChildEntity()
export class Truck extends Vehicle {}

/** TypeORM options for a host application that has tables of its own. */
export const withHostEntities = {
  entities: [Member, Team, Tenant, Seat, Device, Vehicle, Truck],
  synchronize: true,
};
