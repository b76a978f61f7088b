import { Module } from '@nestjs/common';
import { UsersModule } from '../users/users.module';
import { PaymentsController } from './payments.controller';
import { PlansController } from './plans.controller';

@Module({ imports: [UsersModule], controllers: [PlansController, PaymentsController] })
export class PlansModule {}
