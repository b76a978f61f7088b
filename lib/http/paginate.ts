import { plainToInstance } from 'class-transformer';
import { validateSync } from 'class-validator';
import { InvalidQueryException } from '../errors';
import type { EntryQuery, Page, QueryField } from '../journal/query';
import { EntryQueryDto } from './query.dto';

/** Whether a pipe has run is up to the app, and reading parameters twice changes nothing. */
function checked(params: EntryQueryDto): EntryQueryDto {
  const dto = plainToInstance(EntryQueryDto, params ?? {});
  if (!(dto instanceof EntryQueryDto)) {
    throw new InvalidQueryException('The parameters must be an object.');
  }
  const problems = validateSync(dto).flatMap(({ constraints = {} }) => Object.values(constraints));
  if (problems.length === 0) return dto;
  throw new InvalidQueryException(`The parameters are not valid: ${problems.join('; ')}.`);
}

/**
 * Reads the page of `query` that a request's parameters ask for. They can only narrow the query.
 * It checks them itself, so it needs no `ValidationPipe`.
 *
 * @example
 * ```ts
 * @Get('history')
 * history(@Req() { user }, @Query() params: EntryQueryDto) {
 *   return paginate(this.credits.query(user), params);
 * }
 * ```
 */
export async function paginate<Item extends { createdAt: Date }>(
  query: EntryQuery<Item>,
  params: EntryQueryDto,
): Promise<Page<Item>> {
  const { filter, from, before, order, limit, cursor } = checked(params);
  const createdAt = 'createdAt' as QueryField<Item>;
  // Even with no filter, matching() brackets any OR, so that the dates bind to every branch.
  let narrowed = query.matching(filter ?? []);
  if (from) narrowed = narrowed.where(createdAt, '>=', from);
  if (before) narrowed = narrowed.where(createdAt, '<', before);
  if (order) narrowed = narrowed.order(order);
  return narrowed.page({ limit: limit ?? undefined, cursor });
}
