import { Module } from '@nestjs/common';
import { UsersModule } from '../users/users.module';
import { ChatController } from './chat.controller';
import { MeteredController } from './metered.controller';
import { SummariesService } from './summaries.service';

@Module({
  imports: [UsersModule],
  controllers: [MeteredController, ChatController],
  providers: [SummariesService],
  exports: [SummariesService],
})
export class MeteredModule {}
