import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { Type } from 'class-transformer';
import {
  ArrayMaxSize,
  IsArray,
  IsBoolean,
  IsEmail,
  IsInt,
  IsNumber,
  IsObject,
  IsOptional,
  Matches,
  ValidateNested,
} from 'class-validator';

export class CreateUserDto {
  @ApiProperty({ example: 'Lena Vogel' })
  @Matches(/^[^\p{Cc}\p{Cs}]{1,100}$/u, { message: 'name must be 1 to 100 printable characters' })
  name!: string;

  @ApiPropertyOptional({ example: 'lena@example.com' })
  @IsOptional()
  @IsEmail({ allow_utf8_local_part: false })
  email?: string;
}

export class OpeningBalanceDto {
  @ApiProperty({ example: 4 })
  @IsInt()
  userId!: number;

  @ApiProperty({ example: 120.5, description: 'Credits, to two decimals. Below zero for a debt' })
  @IsNumber()
  amount!: number;
}

export class OpeningBalancesDto {
  @ApiProperty({ type: [OpeningBalanceDto] })
  @IsArray()
  @ArrayMaxSize(1000)
  @IsObject({ each: true })
  @ValidateNested({ each: true })
  @Type(() => OpeningBalanceDto)
  balances!: OpeningBalanceDto[];

  @ApiPropertyOptional({ description: 'Check the rows, and write nothing' })
  @IsOptional()
  @IsBoolean()
  dryRun?: boolean;
}
