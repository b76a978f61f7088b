import { NotFoundException, type Type } from '@nestjs/common';
import type { DataSource } from 'typeorm';

/** Whether it fits an integer column. */
export const isId = (id: string | number): boolean => /^\d{1,9}$/.test(String(id));

/** Loads a row or answers 404. The ledger takes any owner, so checking that one exists is ours. */
export async function findById<T extends { id: number }>(
  dataSource: DataSource,
  entity: Type<T>,
  id: string | number,
): Promise<T> {
  const row = isId(id)
    ? await dataSource.createQueryBuilder(entity, 'found').whereInIds(Number(id)).getOne()
    : null;
  if (!row) throw new NotFoundException(`${entity.name} ${id} does not exist.`);
  return row;
}
