import { Module } from '@nestjs/common';
import { UsersModule } from '../users/users.module';
import { UsageController } from './usage.controller';

@Module({ imports: [UsersModule], controllers: [UsageController] })
export class UsageModule {}
