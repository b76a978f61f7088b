import { NotFoundException, type Type } from '@nestjs/common';
import type { DataSource } from 'typeorm';

/** Loads a row or answers 404. The ledger takes any owner, so checking that one exists is ours. */
export async function findById<T extends { id: number }>(
  dataSource: DataSource,
  entity: Type<T>,
  id: string | number,
): Promise<T> {
  const fitsColumn = /^\d{1,9}$/.test(String(id));
  const row = fitsColumn
    ? await dataSource.createQueryBuilder(entity, 'found').whereInIds(Number(id)).getOne()
    : null;
  if (!row) throw new NotFoundException(`${entity.name} ${id} does not exist.`);
  return row;
}
