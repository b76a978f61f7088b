import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { IsInt, Max, Min } from 'class-validator';

export class CreateSaleDto {
  @ApiProperty({ example: 1 })
  @IsInt()
  buyerId!: number;

  @ApiProperty({ example: 2 })
  @IsInt()
  sellerId!: number;

  @ApiProperty({ example: 3333, description: 'Of one piece, in cents' })
  @IsInt()
  @Min(1)
  @Max(1_000_000)
  price!: number;

  @ApiPropertyOptional({ example: 3, default: 1 })
  @IsInt()
  @Min(1)
  @Max(100)
  quantity: number = 1;

  @ApiPropertyOptional({ example: 100, description: 'The most cents to pay in credits' })
  @IsInt()
  @Min(0)
  credits: number = 0;
}

export class ReturnDto {
  @ApiProperty({ example: 1, description: 'Which piece comes back, counted from 1' })
  @IsInt()
  @Min(1)
  piece!: number;
}
