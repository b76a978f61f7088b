import type { ServerResponse } from 'node:http';
import { join } from 'node:path';
import {
  type ArgumentsHost,
  type CallHandler,
  Controller,
  Get,
  RequestTimeoutException,
  Res,
  Sse,
  UseFilters,
  UseInterceptors,
} from '@nestjs/common';
import { ChargeCredits, type Ref } from 'nestjs-cashflow';
import { defer, map, race } from 'rxjs';
import { newOwner } from '../support/ledger';
import { signal } from './serve';

/** Express's response, or Fastify's reply. */
export interface Reply {
  raw?: ServerResponse;
  hijack?(): void;
  send(body: unknown): unknown;
  sendFile(path: string): void;
}

export const MISSING = join(__dirname, 'no-such-file');
export const HOLD_MS = 60_000;
/** The options that the routes need. */
export const WALLETS = { credits: { wallets: { tokens: {} } } };

export let user: Ref;
export let work: jest.Mock;
export let giveUp: ReturnType<typeof signal>;

export function startAfresh() {
  [user, work, giveUp] = [newOwner(), jest.fn(() => 'done'), signal()];
}

const Paid = (options = {}) =>
  ChargeCredits({ amount: 10, owner: () => user, holdForMs: HOLD_MS, ...options });
const rawOf = (reply: Reply) => (
  reply.hijack?.(),
  reply.raw ?? (reply as unknown as ServerResponse)
);
export const broken = () => JSON.parse('{') as unknown;

const failsAfterwards = {
  intercept: (_context: unknown, next: CallHandler) => next.handle().pipe(map(broken)),
};
const timeout = {
  intercept: (_context: unknown, next: CallHandler) =>
    race(
      next.handle(),
      defer(() => giveUp.fired.then(() => Promise.reject(new RequestTimeoutException()))),
    ),
};
const answersWell = {
  catch: (_error: unknown, host: ArgumentsHost) =>
    rawOf(host.switchToHttp().getResponse()).writeHead(200).end('sorry'),
};

@Controller()
export class PaidController {
  @Get('value') @Paid() value() {
    return work() as unknown;
  }
  @Sse('events') @Paid() events() {
    return work() as unknown;
  }
  // Of a method's interceptors, the one that is written last runs first.
  @Get('timed') @Paid() @UseInterceptors(timeout) timed() {
    return work() as unknown;
  }
  @Get('mapped') @Paid() @UseInterceptors(failsAfterwards) mapped() {
    return work() as unknown;
  }
  @Get('filtered') @UseFilters(answersWell) @Paid() filtered() {
    return work() as unknown;
  }
  @Get('reply') @Paid() async reply(@Res() reply: Reply) {
    await work(reply);
  }
  @Get('raw') @Paid() async raw(@Res() reply: Reply) {
    await work(rawOf(reply));
  }
  @Get('passthrough') @Paid() async passthrough(@Res({ passthrough: true }) reply: Reply) {
    await work(rawOf(reply));
  }
  @Get('both') @Paid() @Paid({ wallet: 'tokens' }) async both(@Res() reply: Reply) {
    await work(rawOf(reply));
  }
}
