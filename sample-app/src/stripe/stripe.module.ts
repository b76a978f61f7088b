import { Module } from '@nestjs/common';
import { CashflowStripeModule } from 'nestjs-cashflow/stripe';
import { UsersModule } from '../users/users.module';
import { UsersService } from '../users/users.service';
import { PurchasesController } from './purchases.controller';
import { PACK, StripeAccount, StripeAccountModule } from './stripe-account';

@Module({
  imports: [
    StripeAccountModule,
    UsersModule,
    CashflowStripeModule.forRootAsync({
      imports: [StripeAccountModule, UsersModule],
      inject: [StripeAccount, UsersService],
      useFactory: ({ client, webhookSecret }: StripeAccount, users: UsersService) => ({
        stripe: client,
        webhookSecret,
        owner: ({ clientReferenceId: id }) => (id ? users.find(id) : null),
        prices: { [PACK]: { credits: 1000, expiresInDays: 365 } },
      }),
    }),
  ],
  controllers: [PurchasesController],
})
export class StripeModule {}
