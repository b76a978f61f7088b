import { ApiProperty } from '@nestjs/swagger';
import { IsNumber } from 'class-validator';

export class CreditsDto {
  @ApiProperty({ example: 300, description: 'Credits, to two decimals' })
  @IsNumber()
  amount!: number;
}
