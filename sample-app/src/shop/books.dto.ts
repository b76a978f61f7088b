import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { IsOptional, IsString } from 'class-validator';
import { AmountDto } from '../orders/orders.dto';

// The ledger checks the dates and zones itself, and answers 400 for a bad one.

class ZoneDto {
  @ApiPropertyOptional({ default: 'UTC', example: 'Europe/Berlin' })
  @IsString()
  timeZone: string = 'UTC';
}

export class PeriodDto extends ZoneDto {
  @ApiPropertyOptional({ example: '2026-01-01' })
  @IsOptional()
  @IsString()
  from?: string;

  @ApiPropertyOptional({ example: '2026-02-01', description: 'The first day that is left out' })
  @IsOptional()
  @IsString()
  before?: string;
}

export class CloseDto extends ZoneDto {
  @ApiProperty({ example: '2026-02-01', description: 'The first day that stays open' })
  @IsString()
  before!: string;
}

export class ReopenDto extends ZoneDto {
  @ApiProperty({ example: '2026-01-01' })
  @IsString()
  from!: string;
}

export class ExpenseDto extends AmountDto {
  @ApiProperty({ example: '2026-01-31T12:00:00Z', description: 'When it was incurred' })
  @IsString()
  effectiveAt!: string;
}
