import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { PassThrough, Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { StreamableFile } from '@nestjs/common';
import { type CreditsService, LedgerService } from 'nestjs-cashflow';
import { NEVER, of } from 'rxjs';
import {
  broken,
  giveUp,
  HOLD_MS,
  MISSING,
  PaidController,
  type Reply,
  startAfresh,
  user,
  WALLETS,
  work,
} from './delivery-routes';
import { connect, eventually, serve, type Served, signal, stacks } from './serve';

describe.each(stacks)('what @ChargeCredits delivers on $platform and $engine.name', (stack) => {
  let served: Served;
  let credits: CreditsService;

  beforeAll(async () => {
    served = await serve(stack, { controllers: [PaidController] }, WALLETS);
    ({ credits } = served);
  });
  afterAll(() => served.close());
  beforeEach(async () => {
    startAfresh();
    await credits.add(user, 10);
  });

  const expectBalance = (balance: number, wallet = credits) =>
    eventually(async () => expect(await wallet.summary(user)).toMatchObject({ balance, held: 0 }));
  const kinds = async () => (await credits.history(user, { order: 'asc' })).map((it) => it.kind);

  describe('a handler that writes the response itself', () => {
    it.each(['/raw', '/passthrough'])('answers as often as it is paid at %s', async (path) => {
      const source = new PassThrough();
      source.write('first');
      work.mockImplementationOnce((response) => pipeline(source, response));
      work.mockImplementation((response: ServerResponse) => response.end('free'));

      await connect(served, path).firstChunk();
      for (let call = 0; call < 2; call++) {
        served.clock.advance(HOLD_MS);
        await served.http.get(path).expect(402);
      }
      source.end();
      await expectBalance(0);
    });

    const writers: [string, string, (response: never) => unknown][] = [
      ['the framework', '/reply', (reply: Reply) => void reply.send({ secret: true })],
      ['writeHead and end', '/raw', (raw: ServerResponse) => raw.writeHead(200).end('secret')],
      ['a pipeline', '/raw', (raw: ServerResponse) => pipeline(Readable.from('secret'), raw)],
      ['a pipe', '/raw', (raw: ServerResponse) => void Readable.from(['sec', 'ret']).pipe(raw)],
    ];

    describe.each(writers)('by %s after its hold has lapsed', (_name, path, write) => {
      it('pays first', async () => {
        work.mockImplementation((response: never) => {
          served.clock.advance(HOLD_MS);
          return write(response);
        });
        const answer = await fetch(served.url + path);
        expect([answer.status, await answer.text()]).toEqual([
          200,
          expect.stringMatching('secret'),
        ]);
        expect(await kinds()).toEqual(['add', 'hold', 'release', 'deduct']);
      });

      it('sends a 402 in its place if the credit is gone', async () => {
        work.mockImplementation(async (response: never) => {
          served.clock.advance(HOLD_MS);
          await credits.deduct(user, 1);
          return write(response);
        });
        const { body } = await served.http.get(path).expect(402);
        expect(body).toMatchObject({ code: 'INSUFFICIENT_CREDITS', available: 9 });
        await expectBalance(9);
      });
    });

    it('keeps the order and the back-pressure of output that had to wait', async () => {
      const pieces = Array.from({ length: 200 }, (_, index) => String(index).padEnd(5000, '.'));
      work.mockImplementation(async (response: ServerResponse) => {
        served.clock.advance(HOLD_MS);
        for (const piece of pieces) if (!response.write(piece)) await once(response, 'drain');
        response.end();
      });
      expect(await (await fetch(`${served.url}/raw`)).text()).toBe(pieces.join(''));
      await expectBalance(0);
    });

    it('pays neither of two prices if one is gone', async () => {
      const tokens = credits.wallet('tokens');
      await tokens.add(user, 10);
      work.mockImplementation(async (response: ServerResponse) => {
        served.clock.advance(HOLD_MS);
        await credits.deduct(user, 1);
        response.end('secret');
      });
      await served.http.get('/both').expect(402);
      await expectBalance(9);
      await expectBalance(10, tokens);
    });

    it('streams from inside a transaction of its own that has the wallet', async () => {
      work.mockImplementation((response: ServerResponse) =>
        served.app.get(LedgerService).transaction(async (manager) => {
          await credits.using(manager).add(user, 1);
          await pipeline(Readable.from(['one', 'two']), response);
        }),
      );
      expect(await (await fetch(`${served.url}/raw`)).text()).toBe('onetwo');
      await expectBalance(1);
    });

    it('pays although an error status is set once the answer has gone', async () => {
      work.mockImplementation((response: ServerResponse) => {
        response.end('answer');
        response.statusCode = 500;
      });
      await served.http.get('/raw').expect(200);
      await expectBalance(0);
    });

    it('is free when it fails with only its headers sent', async () => {
      work.mockImplementation((response: ServerResponse) => {
        response.flushHeaders();
        return broken();
      });
      const client = connect(served, '/raw');
      await eventually(async () => expect(await kinds()).toEqual(['add', 'hold', 'release']));
      await client.drop();
    });
  });

  describe('a failure after the handler has returned', () => {
    const circle: { self?: object } = {};
    circle.self = circle;
    const expectRefund = async () => {
      await expectBalance(10);
      expect(await kinds()).toEqual(['add', 'hold', 'release', 'deduct', 'refund']);
    };

    it.each([
      ['a bigint', { n: 1n }],
      ['a circle', circle],
    ])('is free for a result with %s, which cannot be serialised', async (_name, result) => {
      work.mockReturnValue(result);
      await served.http.get('/value').expect(500);
      await expectRefund();
    });

    it('is free for a first event that cannot be serialised', async () => {
      work.mockReturnValue(of({ data: { n: 1n } }));
      await served.http.get('/events');
      await expectRefund();
    });

    it('is paid for a first event that the client does not stay for', async () => {
      const [capturing, dropped, capture] = [signal(), signal(), credits.capture.bind(credits)];
      jest.spyOn(credits, 'capture').mockImplementationOnce((...args) => {
        capturing.fire();
        return dropped.fired.then(() => capture(...args));
      });
      work.mockReturnValue(of({ data: 'first' }));
      const client = connect(served, '/events');
      await capturing.fired;
      await client.drop();
      dropped.fire();
      await expectBalance(0);
      await served.http.get('/value').expect(402);
    });

    it('is paid for a later event that cannot', async () => {
      work.mockReturnValue(of({ data: 'first' }, { data: { n: 1n } }));
      expect((await served.http.get('/events')).text).toContain('first');
      await served.http.get('/value').expect(402);
    });

    it('is free in an interceptor in front', async () => {
      await served.http.get('/mapped').expect(500);
      await expectRefund();
    });

    it('is free for a timeout that comes while the capture is being stored', async () => {
      const [answered, capture] = [signal(), credits.capture.bind(credits)];
      jest.spyOn(credits, 'capture').mockImplementationOnce((...args) => {
        giveUp.fire();
        return answered.fired.then(() => capture(...args));
      });
      await served.http.get('/timed').expect(408);
      answered.fire();
      await expectRefund();
    });

    it('is free for a StreamableFile that cannot be read', async () => {
      work.mockImplementation(() => new StreamableFile(createReadStream(MISSING)));
      // By its release, Nest sends an error status or closes the connection.
      expect(
        await fetch(`${served.url}/value`).then(
          ({ ok }) => ok,
          () => false,
        ),
      ).toBe(false);
      await expectRefund();
    });

    it('is paid for a StreamableFile that breaks after its first bytes', async () => {
      const file = new PassThrough();
      file.write('first');
      work.mockReturnValue(new StreamableFile(file));
      const client = connect(served, '/value');
      await client.firstChunk();
      file.destroy(new Error('broken'));
      await client.closed();
      await served.http.get('/value').expect(402);
    });

    it('is free for a pipeline whose source fails and takes the connection with it', async () => {
      const [source, started] = [new PassThrough(), signal()];
      work.mockImplementation((response) => {
        pipeline(source, response).catch(() => undefined);
        started.fire();
      });
      const client = connect(served, '/raw');
      await started.fired;
      await expectBalance(0);
      source.destroy(new Error('broken'));
      await client.closed();
      await expectRefund();
    });

    if (stack.platform === 'express') {
      it('is free for a missing file of sendFile, and paid for one that is there', async () => {
        work.mockImplementationOnce((response: Reply) => response.sendFile(MISSING));
        await served.http.get('/reply').expect(404);
        await expectRefund();

        work.mockImplementationOnce((response: Reply) => response.sendFile(__filename));
        await served.http.get('/reply').expect(200);
        await expectBalance(0);
      });
    }
  });

  it('charges nothing for running work that an interceptor in front gives up on', async () => {
    work.mockImplementation(() => (giveUp.fire(), NEVER));
    await served.http.get('/timed').expect(408);
    await eventually(async () => expect(await kinds()).toEqual(['add', 'hold', 'release']));
  });

  it('charges nothing for an error that a filter answers with 200', async () => {
    work.mockImplementation(broken);
    await served.http.get('/filtered').expect(200);
    expect(await kinds()).toEqual(['add', 'hold', 'release']);
  });

  it('charges a HEAD request, which runs the handler', async () => {
    await served.http.head('/value').expect(200);
    await served.http.head('/value').expect(402);
    expect(work).toHaveBeenCalledTimes(1);
  });
});
