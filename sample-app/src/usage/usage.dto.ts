import { ApiPropertyOptional } from '@nestjs/swagger';
import { Type } from 'class-transformer';
import { IsInt, IsString, Max, Min } from 'class-validator';

export class DaysDto {
  @ApiPropertyOptional({ default: 30, description: 'How many days to look back' })
  @Type(() => Number)
  @IsInt()
  @Min(1)
  @Max(366)
  days: number = 30;
}

export class UsageDto extends DaysDto {
  @ApiPropertyOptional({ default: 'UTC', example: 'Asia/Tokyo' })
  @IsString()
  timeZone: string = 'UTC';
}
