import { Module } from '@nestjs/common';
import { UsersModule } from '../users/users.module';
import { AllowanceService } from './allowance.service';
import { CreditsController } from './credits.controller';
import { LowBalanceListener } from './low-balance.listener';

@Module({
  imports: [UsersModule],
  controllers: [CreditsController],
  providers: [AllowanceService, LowBalanceListener],
  exports: [AllowanceService],
})
export class CreditsModule {}
