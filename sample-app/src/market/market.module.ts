import { Module } from '@nestjs/common';
import { UsersModule } from '../users/users.module';
import { MarketController } from './market.controller';
import { MarketService } from './market.service';

@Module({ imports: [UsersModule], controllers: [MarketController], providers: [MarketService] })
export class MarketModule {}
