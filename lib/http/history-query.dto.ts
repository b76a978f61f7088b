import { Expose, Transform } from 'class-transformer';
import { IsIn, IsInt, IsOptional, Max, Min } from 'class-validator';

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
