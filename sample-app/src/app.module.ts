import { type DynamicModule, Module, ValidationPipe } from '@nestjs/common';
import { APP_PIPE } from '@nestjs/core';
import { EventEmitterModule } from '@nestjs/event-emitter';
import { TypeOrmModule } from '@nestjs/typeorm';
import { CashflowModule } from 'nestjs-cashflow';
import { CashflowConsoleModule } from 'nestjs-cashflow/console';
import type { DataSourceOptions } from 'typeorm';
import { AppController } from './app.controller';
import { Clock, ClockModule } from './common/clock';
import { consoleActions } from './console/console.actions';
import { ConsoleGuard } from './console/console.guard';
import { UserDirectory } from './console/user-directory';
import { CreditsModule } from './credits/credits.module';
import { Counter } from './database/counter.entity';
import { DemoModule } from './demo/demo.module';
import { MarketModule } from './market/market.module';
import { Sale } from './market/sale.entity';
import { MeteredModule } from './metered/metered.module';
import { Order } from './orders/order.entity';
import { OrdersModule } from './orders/orders.module';
import { PlansModule } from './plans/plans.module';
import { ShopModule } from './shop/shop.module';
import { StripeModule } from './stripe/stripe.module';
import { TeamsModule } from './teams/teams.module';
import { UsageModule } from './usage/usage.module';
import { User } from './users/user.entity';
import { UsersModule } from './users/users.module';

@Module({
  imports: [
    EventEmitterModule.forRoot(),
    // `CashflowModule.forRoot()` is enough for most apps. The clock is here to backdate demo data.
    CashflowModule.forRootAsync({
      inject: [Clock],
      useFactory: (clock: Clock) => ({ clock: () => clock.now(), credits: { lowBalance: 50 } }),
    }),
    CashflowConsoleModule.forRoot({
      path: 'console',
      guards: [ConsoleGuard],
      owners: UserDirectory,
      actions: consoleActions,
    }),
    ClockModule,
    UsersModule,
    CreditsModule,
    PlansModule,
    StripeModule,
    MeteredModule,
    UsageModule,
    TeamsModule,
    OrdersModule,
    MarketModule,
    ShopModule,
    DemoModule,
  ],
  controllers: [AppController],
  providers: [
    {
      provide: APP_PIPE,
      useValue: new ValidationPipe({
        transform: true,
        whitelist: true,
        forbidNonWhitelisted: true,
      }),
    },
  ],
})
export class AppModule {
  static on(database: DataSourceOptions): DynamicModule {
    const typeorm = TypeOrmModule.forRoot({
      ...database,
      entities: [User, Order, Sale, Counter],
      // For the sample's own tables. The ledger migrates its tables itself.
      synchronize: true,
      retryAttempts: 1,
    });
    return { module: AppModule, imports: [typeorm] };
  }
}
