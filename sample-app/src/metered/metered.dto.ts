import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { IsInt, IsPositive, Length, Max, Min } from 'class-validator';

export class TextDto {
  @ApiProperty({ example: 'Holds reserve credit. Captures take what the work really cost.' })
  @Length(1, 10_000)
  text!: string;
}

export class DailyLimitDto {
  @ApiProperty({ example: 50 })
  @IsPositive()
  amount!: number;
}

export class SummarizeDto extends TextDto {
  @ApiPropertyOptional({ default: 20, description: 'The most words that the summary may have' })
  @IsInt()
  @Min(1)
  @Max(1000)
  maxWords: number = 20;
}
