import { createHash, timingSafeEqual } from 'node:crypto';
import {
  type CanActivate,
  type ExecutionContext,
  Injectable,
  UnauthorizedException,
} from '@nestjs/common';
import type { Request, Response } from 'express';

export const CONSOLE_USER = 'admin';

/** Good enough for demo data on 127.0.0.1. Set `CONSOLE_PASSWORD` for anything more. */
export const DEMO_PASSWORD = 'demo';

function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}

/** HTTP Basic authentication. Your app would use the guard that protects its other admin pages. */
@Injectable()
export class ConsoleGuard implements CanActivate {
  private readonly login = digest(
    `${CONSOLE_USER}:${process.env.CONSOLE_PASSWORD || DEMO_PASSWORD}`,
  );

  canActivate(context: ExecutionContext): boolean {
    const http = context.switchToHttp();
    const header = http.getRequest<Request>().header('Authorization') ?? '';
    const given = Buffer.from(/^Basic (.+)$/i.exec(header)?.[1] ?? '', 'base64').toString();
    if (timingSafeEqual(digest(given), this.login)) return true;

    http.getResponse<Response>().setHeader('WWW-Authenticate', 'Basic realm="Ledger console"');
    throw new UnauthorizedException();
  }
}
