import { ApiProperty } from '@nestjs/swagger';
import { Matches } from 'class-validator';

export class CreateUserDto {
  @ApiProperty({ example: 'User 5' })
  @Matches(/^[^\p{Cc}\p{Cs}]{1,100}$/u, { message: 'name must be 1 to 100 printable characters' })
  name!: string;
}
