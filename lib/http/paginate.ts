import { Expose, plainToInstance, Transform } from 'class-transformer';
import {
  IsIn,
  IsInt,
  IsISO8601,
  IsOptional,
  IsString,
  Max,
  Min,
  ValidateBy,
  validateSync,
} from 'class-validator';
import { InvalidQueryException } from '../errors';
import type { EntryQuery, MetadataFilter, Page, QueryField } from '../journal/query';

const MAX_LIMIT = 1000;

/**
 * Reads a parameter from its text. It starts from the source object, because
 * `enableImplicitConversion` has already guessed at the value that a transform is given.
 */
function FromText(read: (text: string) => unknown): PropertyDecorator {
  return Transform(
    ({ obj, key }) => {
      const value = (obj as Record<string, unknown>)[key];
      return typeof value === 'string' ? read(value) : value;
    },
    { toClassOnly: true },
  );
}

/** `?limit=25&order=asc`. With `transform: true`, it is the options of `credits.history()`. */
export class HistoryQueryDto {
  /** From 1 to 1000. */
  @Expose()
  @FromText((text) => (/^\d+$/.test(text) ? Number(text) : text))
  @IsOptional()
  @IsInt()
  @Min(1)
  @Max(MAX_LIMIT)
  limit?: number;

  /** Newest first (`desc`) unless it is `asc`. The parameter may be in any letter case. */
  @Expose()
  @FromText((text) => text.toLowerCase())
  @IsOptional()
  @IsIn(['asc', 'desc'])
  order?: 'asc' | 'desc';

  /** @internal `@nestjs/swagger` looks for this method, so the package need not import it. */
  static _OPENAPI_METADATA_FACTORY(): Record<string, object> {
    return {
      limit: { required: false, type: 'integer', minimum: 1, maximum: MAX_LIMIT },
      order: { required: false, type: () => String, enum: ['asc', 'desc'] },
    };
  }
}

const FILTER_PROPERTIES = new Set(['key', 'operator', 'value', 'method']);

/** `filters=…`, or `filter[0][key]=…` from a client that expects the extended query parser. */
const NEAR_MISS = /^filters$|^filters?[[.]/;

const FILTER_EXAMPLE = '{"key":"pages","operator":">","value":10}';
const FILTER_MESSAGE = `each filter must be given as filter=${FILTER_EXAMPLE}: JSON with a key, and no more than an operator, a value and a method`;

function parseJson(value: unknown): unknown {
  if (typeof value !== 'string') return value;
  try {
    return JSON.parse(value);
  } catch {
    return value; // Still text, so validation refuses it.
  }
}

/**
 * Reads `filter` from a query string or a body: JSON of one filter or of a list, given once or
 * several times. JSON tells `50` from `"50"`, and every query parser passes it on unchanged.
 */
function readFilters(source: Record<string, unknown>): unknown[] | undefined {
  // Ignoring such a name would return more entries than were asked for.
  const nearMiss = Object.keys(source).find((name) => NEAR_MISS.test(name));
  if (nearMiss !== undefined) return [nearMiss];
  return source.filter === undefined ? undefined : [source.filter].flat().flatMap(parseJson);
}

function isScalar(value: unknown): boolean {
  return value === null || typeof value !== 'object';
}

/** Checks the shape alone. The query checks keys, operators and values as it takes them. */
function isFilter(filter: unknown): boolean {
  if (isScalar(filter)) return false;
  const properties = filter as Record<string, unknown>;
  return (
    typeof properties.key === 'string' &&
    Object.entries(properties).every(
      ([name, value]) => FILTER_PROPERTIES.has(name) && [value].flat().every(isScalar),
    )
  );
}

/** Paging and filter parameters for credits or balance transactions. Pass it to `paginate()`. */
export class EntryQueryDto extends HistoryQueryDto {
  /** The `nextCursor` of the page before. */
  @Expose()
  @IsOptional()
  @IsString()
  cursor?: string;

  /** Entries at or after this ISO 8601 date or time. */
  @Expose()
  @IsOptional()
  @IsISO8601()
  from?: string;

  /** Entries before this ISO 8601 date or time. */
  @Expose()
  @IsOptional()
  @IsISO8601()
  before?: string;

  /** Metadata filters, all of which must match. In a URL, each is JSON. */
  @Expose()
  @Transform(({ obj }) => readFilters(obj as Record<string, unknown>), { toClassOnly: true })
  @IsOptional()
  @ValidateBy(
    { name: 'isMetadataFilter', validator: { validate: isFilter } },
    { each: true, message: FILTER_MESSAGE },
  )
  filter?: MetadataFilter[];

  /** @internal */
  static override _OPENAPI_METADATA_FACTORY(): Record<string, object> {
    const text = { required: false, type: () => String };
    return {
      cursor: { ...text, description: 'The nextCursor of the page before' },
      from: { ...text, description: 'Entries at or after this ISO 8601 date or time' },
      before: { ...text, description: 'Entries before this ISO 8601 date or time' },
      filter: { ...text, description: `JSON of one filter or a list: ${FILTER_EXAMPLE}` },
    };
  }
}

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
