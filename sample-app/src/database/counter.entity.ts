import { Column, Entity, type EntityManager, PrimaryColumn } from 'typeorm';

@Entity('sample_counters')
export class Counter {
  @PrimaryColumn({ type: 'varchar', length: 20 })
  name!: string;

  @Column('int')
  value!: number;
}

/**
 * The next id of a series. Unlike a database sequence it rolls back with its transaction, so the
 * first demo user is number 1 even after an interrupted start.
 */
export async function nextId(
  manager: EntityManager,
  name: 'user' | 'order' | 'sale',
): Promise<number> {
  const { affected } = await manager.increment(Counter, { name }, 'value', 1);
  if (affected === 0) await manager.insert(Counter, { name, value: 1 });
  return (await manager.findOneByOrFail(Counter, { name })).value;
}
