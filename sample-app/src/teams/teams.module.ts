import { Module } from '@nestjs/common';
import { UsersModule } from '../users/users.module';
import { TeamsController } from './teams.controller';

@Module({ imports: [UsersModule], controllers: [TeamsController] })
export class TeamsModule {}
