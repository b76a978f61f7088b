import { Module } from '@nestjs/common';
import { BooksController } from './books.controller';
import { ShopController } from './shop.controller';

@Module({ controllers: [ShopController, BooksController] })
export class ShopModule {}
