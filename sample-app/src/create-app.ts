import type { INestApplication, NestApplicationOptions } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import type { DataSourceOptions } from 'typeorm';
import { AppModule } from './app.module';

const DESCRIPTION =
  'A shop that sells credits for text tools, and keeps its books with nestjs-cashflow. ' +
  'Users 1 to 3 have a history, user 4 has no credits, and order 6 is waiting for checkout.';

/** The whole app on the given database, not yet seeded or listening. */
export async function createApp(
  database: DataSourceOptions,
  options?: NestApplicationOptions,
): Promise<INestApplication> {
  // Stripe's signature covers the body as it was sent.
  const usual = { abortOnError: false, rawBody: true };
  const app = await NestFactory.create(AppModule.on(database), { ...usual, ...options });
  const about = new DocumentBuilder().setTitle('Demo shop').setDescription(DESCRIPTION).build();
  SwaggerModule.setup('docs', app, () => SwaggerModule.createDocument(app, about));
  return app.init();
}
