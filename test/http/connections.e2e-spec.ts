import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { connect, type Socket } from 'node:net';
import { PassThrough, Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { Controller, Get, Res } from '@nestjs/common';
import compression from 'compression';
import { ChargeCredits, type CreditMeter, Meter } from 'nestjs-cashflow';
import { twoEngines } from '../support/engines';
import {
  HOLD_MS,
  PaidController,
  type Reply,
  startAfresh,
  user,
  WALLETS,
  work,
} from './delivery-routes';
import { eventually, serve, type Served, signal, stacksOf } from './serve';

const [engine] = twoEngines;

describe.each(['gzip', 'br', 'identity'])('a stream that outlasts its hold, as %s', (encoding) => {
  let served: Served;

  beforeAll(async () => {
    served = await serve(
      { engine, platform: 'express' },
      { controllers: [PaidController] },
      WALLETS,
      (app) => app.use(compression()),
    );
  });
  afterAll(() => served.close());
  beforeEach(async () => {
    startAfresh();
    await served.credits.add(user, 10);
  });

  async function ask(write: (response: ServerResponse) => unknown) {
    work.mockImplementation((response: ServerResponse) => {
      served.clock.advance(HOLD_MS);
      return write(response.setHeader('Content-Type', 'text/plain'));
    });
    const headers = { 'Accept-Encoding': encoding };
    const answer = await fetch(`${served.url}/raw`, { headers, signal: AbortSignal.timeout(5000) });
    expect(answer.headers.get('Content-Encoding') ?? 'identity').toBe(encoding);
    return answer;
  }

  const pieces = ['ten bytes.', 'x'.repeat(100_000), 'the end'];

  it.each<[string, (response: ServerResponse) => unknown]>([
    ['a pipe', (response) => void Readable.from(pieces).pipe(response)],
    ['a pipeline', (response) => pipeline(pieces, response)],
    [
      'a loop',
      async (response) => {
        for (const piece of pieces) if (!response.write(piece)) await once(response, 'drain');
        response.end();
      },
    ],
  ])('is paid and ends, from %s', async (_name, write) => {
    expect(await (await ask(write)).text()).toBe(pieces.join(''));
    expect(await served.credits.summary(user)).toMatchObject({ balance: 0, held: 0 });
  });

  it('sends what the handler has flushed', async () => {
    const heard = signal();
    const answer = await ask(async (response) => {
      response.write('first');
      (response as ServerResponse & { flush(): void }).flush();
      await heard.fired;
      response.end();
    });
    const { value } = await answer.body!.getReader().read();
    heard.fire();
    expect(Buffer.from(value).toString()).toBe('first');
  });
});

@Controller()
class MeteredController {
  @Get('value')
  @ChargeCredits({ amount: 5, owner: () => user })
  async value(@Meter() meter: CreditMeter) {
    meter.add(2);
    await work();
    return 'done';
  }

  @Get('stream')
  @ChargeCredits({ amount: 5, owner: () => user })
  async stream(@Meter() meter: CreditMeter, @Res() reply: Reply) {
    meter.add(2);
    void work();
    reply.hijack?.();
    await pipeline(new PassThrough(), reply.raw ?? (reply as unknown as ServerResponse));
  }
}

describe.each(stacksOf([engine]))('metered requests that share a socket on $platform', (stack) => {
  let served: Served;

  beforeAll(async () => {
    served = await serve(stack, { controllers: [MeteredController] });
  });
  afterAll(() => served.close());

  it.each([
    ['/value', 3],
    ['/stream', 3],
    ['/value', 20],
  ])('are all paid when it closes: %s, %d times', async (path, count) => {
    startAfresh();
    await served.credits.add(user, 100);
    const closed = signal();
    work.mockReturnValue(closed.fired);
    const accepted = once(served.app.getHttpServer(), 'connection');
    const client = connect(Number(new URL(served.url).port), '127.0.0.1');
    client.write(`GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`.repeat(count));
    const [socket] = (await accepted) as [Socket];
    await eventually(() => expect(work).toHaveBeenCalledTimes(count));
    expect(socket.listenerCount('close')).toBeLessThan(10);

    client.destroy();
    await eventually(() => expect(socket.closed).toBe(true));
    closed.fire();
    const paid = { balance: 100 - 2 * count, held: 0 };
    await eventually(async () => expect(await served.credits.summary(user)).toMatchObject(paid));
  });
});
