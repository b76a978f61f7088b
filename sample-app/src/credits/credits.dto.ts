import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import {
  IsIn,
  IsInt,
  IsISO8601,
  IsNumber,
  IsObject,
  IsOptional,
  IsPositive,
  IsString,
  ValidateIf,
} from 'class-validator';
import { type Credit, EntryQueryDto } from 'nestjs-cashflow';

export class MoveCreditsDto {
  @ApiProperty({ example: 25, description: 'Credits, to two decimals' })
  @IsNumber()
  @IsPositive()
  amount!: number;

  @ApiPropertyOptional({ example: 'Support adjustment' })
  @IsOptional()
  @IsString()
  description?: string;

  @ApiPropertyOptional({ example: { source: 'support' } })
  @IsOptional()
  @IsObject()
  metadata?: object;
}

export class AddCreditsDto extends MoveCreditsDto {
  @ApiPropertyOptional({ example: '2099-01-01T00:00:00Z' })
  @IsOptional()
  @IsISO8601()
  expiresAt?: string;

  @ApiPropertyOptional({ example: 50, description: 'The lowest is spent first' })
  @IsOptional()
  @IsInt()
  priority?: number;
}

export class TransferCreditsDto extends MoveCreditsDto {
  @ApiProperty({ example: 2 })
  @IsInt()
  recipientId!: number;
}

export class RefundCreditsDto {
  @ApiProperty({ description: 'The id of a deduction' })
  @IsString()
  creditId!: string;

  @ApiPropertyOptional({ description: 'The whole deduction when left out' })
  @ValidateIf((_dto, amount) => amount !== undefined)
  @IsNumber()
  @IsPositive()
  amount?: number;
}

export class BalanceAtDto {
  @ApiPropertyOptional({ description: 'An ISO 8601 instant; now when left out' })
  @IsOptional()
  @IsISO8601()
  at?: string;
}

const KINDS: Credit['kind'][] = [
  'add',
  'deduct',
  'transfer',
  'hold',
  'release',
  'refund',
  'expire',
  'reverse',
];

/** The package's paging and filter parameters, and one of our own. */
export class CreditHistoryDto extends EntryQueryDto {
  @ApiPropertyOptional({ enum: KINDS })
  @IsOptional()
  @IsIn(KINDS)
  kind?: Credit['kind'];
}
