import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { IsIn, IsInt, IsPositive, Max, Min } from 'class-validator';
import { CURRENCIES, type Currency } from '../shop/shop';

export class AmountDto {
  @ApiProperty({ example: 10000, description: 'In cents' })
  @IsInt()
  @Min(1)
  @Max(100_000_000)
  amount!: number;
}

export class CreateOrderDto extends AmountDto {
  @ApiProperty({ example: 1 })
  @IsInt()
  userId!: number;

  @ApiPropertyOptional({ enum: CURRENCIES, default: 'USD' })
  @IsIn(CURRENCIES)
  currency: Currency = 'USD';
}

export class DisputeDto {
  @ApiPropertyOptional({
    example: 1.08,
    description: "What a euro is worth in the order's currency; not needed for an order in euros",
  })
  @IsPositive()
  exchangeRate: number = 1;
}
