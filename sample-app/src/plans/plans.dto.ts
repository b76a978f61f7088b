import { ApiProperty } from '@nestjs/swagger';
import { IsIn, IsInt, IsNumber, IsPositive, Length } from 'class-validator';
import { type PlanName, PLANS } from './plans';

export class ChoosePlanDto {
  @ApiProperty({ enum: Object.keys(PLANS) })
  @IsIn(Object.keys(PLANS))
  plan!: PlanName;
}

const TYPES = ['payment.succeeded', 'dispute.opened'] as const;

export class PaymentEventDto {
  @ApiProperty({ enum: TYPES })
  @IsIn(TYPES)
  type!: (typeof TYPES)[number];

  @ApiProperty({ example: 'ch_1', description: "The provider's id of the payment" })
  @Length(1, 50)
  chargeId!: string;

  @ApiProperty({ example: 4 })
  @IsInt()
  userId!: number;

  @ApiProperty({ example: 1000, description: 'The credits that were bought or are disputed' })
  @IsNumber()
  @IsPositive()
  credits!: number;
}
