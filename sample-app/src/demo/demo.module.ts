import { Module } from '@nestjs/common';
import { CreditsModule } from '../credits/credits.module';
import { MeteredModule } from '../metered/metered.module';
import { OrdersModule } from '../orders/orders.module';
import { UsersModule } from '../users/users.module';
import { DemoService } from './demo.service';

@Module({
  imports: [UsersModule, CreditsModule, MeteredModule, OrdersModule],
  providers: [DemoService],
})
export class DemoModule {}
