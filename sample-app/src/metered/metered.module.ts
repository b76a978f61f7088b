import { Module } from '@nestjs/common';
import { UsersModule } from '../users/users.module';
import { MeteredController } from './metered.controller';
import { SummariesService } from './summaries.service';

@Module({
  imports: [UsersModule],
  controllers: [MeteredController],
  providers: [SummariesService],
  exports: [SummariesService],
})
export class MeteredModule {}
