import { Expose, Transform } from 'class-transformer';
import { IsISO8601, IsOptional, IsString, ValidateBy } from 'class-validator';
import type { MetadataFilter } from '../journal/query';
import { FILTER_EXAMPLE, isFilter, readFilters } from './filter-parameter';
import { HistoryQueryDto } from './history-query.dto';

const FILTER_MESSAGE = `each filter must be given as filter=${FILTER_EXAMPLE}: JSON with a key, and no more than an operator, a value and a method`;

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
