import { createRequire } from 'node:module';
import type { ServerResponse } from 'node:http';
import { PassThrough, Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import {
  Body,
  type CallHandler,
  Controller,
  type ExecutionContext,
  Get,
  ImATeapotException,
  Post,
  RequestTimeoutException,
  Res,
  Sse,
  StreamableFile,
  UseGuards,
  UseInterceptors,
  ValidationPipe,
} from '@nestjs/common';
import { IsString } from 'class-validator';
import { ChargeCredits, CreditsService, type Ref, ref } from 'nestjs-cashflow';
import { concat, defer, EMPTY, finalize, NEVER, of, race, Subject, throwError } from 'rxjs';
import { sqlite } from '../support/engines';
import { newOwner } from '../support/ledger';
import { connect as connectTo, eventually, serve, type Served, signal, stacks } from './serve';

const nestVersion: string = createRequire(__filename)('@nestjs/core/package.json').version;

const requestOf = (context: ExecutionContext) =>
  context.switchToHttp().getRequest<{ query: { user: string; price: string } }>();
const owner = (context: ExecutionContext) => ref('user', requestOf(context).query.user);
const Paid = (options = {}) => ChargeCredits({ amount: 10, owner, description: 'Run', ...options });

/** What the routes do. Each test sets its own. */
let work: jest.Mock;
let giveUp: ReturnType<typeof signal>;

class NameDto {
  @IsString() name!: string;
}

/** A timeout whose moment the test chooses. */
const timeout = {
  intercept: (_context: ExecutionContext, next: CallHandler) =>
    race(
      next.handle(),
      defer(() => giveUp.fired.then(() => Promise.reject(new RequestTimeoutException()))),
    ),
};

@Controller()
class PaidController {
  @Get('run') @Paid() run() {
    return work() as unknown;
  }
  @Sse('events') @Paid() events() {
    return work() as unknown;
  }
  @Post('validated') @Paid() validated(@Body(new ValidationPipe()) body: NameDto) {
    return work(body) as unknown;
  }
  @Get('guarded') @UseGuards({ canActivate: () => false }) @Paid() guarded() {
    return work() as unknown;
  }
  @Get('short') @Paid({ holdForMs: 1000 }) short() {
    return work() as unknown;
  }
  @Get('tokens') @Paid({ wallet: 'tokens' }) tokens() {
    return work() as unknown;
  }
  @Get('both') @Paid() @Paid({ wallet: 'tokens', amount: 3 }) both() {
    return work() as unknown;
  }
  @Get('too-fine') @Paid({ amount: 0.001 }) tooFine() {
    return work() as unknown;
  }
  @Get('priced')
  @Paid({
    amount: (context: ExecutionContext) => Promise.resolve(requestOf(context).query.price),
    owner: (context: ExecutionContext) => Promise.resolve(owner(context)),
  })
  priced() {
    return work() as unknown;
  }
  @Get('manual') @Paid() async manual(@Res() response: { raw?: ServerResponse; hijack?(): void }) {
    response.hijack?.(); // Fastify must be told that the handler writes to the raw response.
    await work(response.raw ?? response);
  }
  @Get('status') @Paid() status(@Res({ passthrough: true }) response: { status(code: 503): void }) {
    response.status(503);
    return { retry: true };
  }
  @Get('timed') @UseInterceptors(timeout) @Paid() timed() {
    return work() as unknown;
  }
}

describe.each(stacks)('@ChargeCredits on $platform and $engine.name', (stack) => {
  let served: Served;
  let credits: CreditsService;
  let user: Ref;

  beforeAll(async () => {
    const wallets = { tokens: { decimals: 0 } };
    served = await serve(stack, { controllers: [PaidController] }, { credits: { wallets } });
    ({ credits } = served);
  });
  afterAll(() => served.close());
  beforeEach(async () => {
    work = jest.fn(() => ({ done: true }));
    giveUp = signal();
    user = newOwner();
    served.logged.length = 0;
    await credits.add(user, 25);
  });
  afterEach(() => jest.restoreAllMocks());

  const call = (path: string) => served.http.get(path).query({ user: user.id });
  const wallet = async () => {
    const { balance, held } = await credits.summary(user);
    return { balance, held };
  };
  const kinds = async () => (await credits.history(user, { order: 'asc' })).map((e) => e.kind);
  const PAID = { balance: 15, held: 0 };
  const UNPAID = { balance: 25, held: 0 };

  const connect = (path: string) => connectTo(served, `${path}?user=${user.id}`);

  describe('a plain handler', () => {
    it('runs under a hold, which is captured before the answer', async () => {
      work.mockImplementation(wallet);
      await call('/run').expect(200, { balance: 15, held: 10 });
      expect(await wallet()).toEqual(PAID);
      expect(await kinds()).toEqual(['add', 'hold', 'release', 'deduct']);
      expect((await credits.history(user))[0]).toMatchObject({ amount: 10, description: 'Run' });
    });

    it('does not run when the wallet is short', async () => {
      await credits.deduct(user, 15.01);
      const { body } = await call('/run').expect(402);
      expect(body).toMatchObject({ code: 'INSUFFICIENT_CREDITS', requested: 10, available: 9.99 });
      expect(work).not.toHaveBeenCalled();
      expect(await kinds()).toEqual(['add', 'deduct']);
    });

    it('runs as often as the wallet allows when calls come together', async () => {
      const answers = await Promise.all(Array.from({ length: 12 }, () => call('/run')));
      expect(answers.map(({ status }) => status).sort()).toEqual([
        200,
        200,
        ...Array(10).fill(402),
      ]);
      expect(work).toHaveBeenCalledTimes(2);
      expect(await wallet()).toEqual({ balance: 5, held: 0 });
    });

    it('pays for every run, whatever headers repeat', async () => {
      const headers = { 'Idempotency-Key': 'same', 'X-Request-Id': 'same' };
      await call('/run').set(headers).expect(200);
      await call('/run').set(headers).expect(200);
      await call('/run').set(headers).expect(402);
      expect(work).toHaveBeenCalledTimes(2);
      expect(await wallet()).toEqual({ balance: 5, held: 0 });
    });

    it.each([
      ['an HTTP error', () => Promise.reject(new ImATeapotException()), 418],
      ['any other error', () => JSON.parse('{') as unknown, 500],
      [
        'an error after a value',
        () =>
          concat(
            of(1),
            throwError(() => new Error('late')),
          ),
        500,
      ],
    ])('costs nothing when it ends in %s', async (_name, failing, status) => {
      work.mockImplementation(failing);
      await call('/run').expect(status);
      expect(await wallet()).toEqual(UNPAID);
      expect(await kinds()).toEqual(['add', 'hold', 'release']);
    });

    it('costs nothing when it sets an error status', async () => {
      await call('/status').expect(503);
      expect(await wallet()).toEqual(UNPAID);
    });

    it('costs nothing when validation fails', async () => {
      const post = (body: object) => served.http.post(`/validated?user=${user.id}`).send(body);
      await post({ name: 7 }).expect(400);
      expect(work).not.toHaveBeenCalled();
      expect(await wallet()).toEqual(UNPAID);
      await post({ name: 'seven' }).expect(201);
      expect(await wallet()).toEqual(PAID);
    });

    it('writes nothing when a guard refuses, or there is no owner', async () => {
      await call('/guarded').expect(403);
      expect((await served.http.get('/run').expect(400)).body.code).toBe('INVALID_OWNER');
      expect(work).not.toHaveBeenCalled();
      expect(await kinds()).toEqual(['add']);
    });

    it('pays once for an observable of several values', async () => {
      work.mockReturnValue(of({ n: 1 }, { n: 2 }));
      await call('/run').expect(200, { n: 2 });
      expect(await wallet()).toEqual(PAID);
    });

    it('costs nothing when the server times it out', async () => {
      work.mockImplementation(() => (giveUp.fire(), NEVER));
      await call('/timed').expect(408);
      await eventually(async () => expect(await wallet()).toEqual(UNPAID));
    });

    it('keeps its own error when the release fails too', async () => {
      jest.spyOn(credits, 'release').mockRejectedValue(new Error('no database'));
      work.mockRejectedValue(new ImATeapotException());
      await call('/run').expect(418);
      expect(served.logged).toEqual([expect.stringMatching(/until its deadline.*no database/)]);
      served.clock.advance(15 * 60_000);
      expect(await wallet()).toEqual(UNPAID);
    });
  });

  describe('the price', () => {
    it('comes from a function', async () => {
      await call('/priced').query({ price: '0.07' }).expect(200);
      expect(await wallet()).toEqual({ balance: 24.93, held: 0 });
    });

    it('may be zero', async () => {
      await call('/priced').query({ price: '0.00' }).expect(200);
      expect(await kinds()).toEqual(['add']);
    });

    it.each(['-5', 'NaN', '', '0.001', undefined])('is refused as %p', async (price) => {
      expect((await call('/priced').query({ price }).expect(400)).body.code).toBe('INVALID_AMOUNT');
      expect(work).not.toHaveBeenCalled();
      expect(await wallet()).toEqual(UNPAID);
    });

    it("is the server's fault when it is fixed and too fine for the wallet", async () => {
      await call('/too-fine').expect(500);
      expect(served.logged).toEqual([expect.stringContaining('at most 2 decimals')]);
    });

    it('is taken from the named wallet', async () => {
      await call('/tokens').expect(402);
      await credits.wallet('tokens').add(user, 12);
      await call('/tokens').expect(200);
      expect(await credits.wallet('tokens').balance(user)).toBe(2);
      expect(await wallet()).toEqual(UNPAID);
    });

    it('is taken from both wallets or neither under two decorators', async () => {
      await call('/both').expect(402);
      expect(await wallet()).toEqual(UNPAID);
      await credits.wallet('tokens').add(user, 3);
      await call('/both').expect(200);
      expect(await wallet()).toEqual(PAID);
      expect(await credits.wallet('tokens').balance(user)).toBe(0);
    });
  });

  describe('a handler that outlasts its hold', () => {
    it('has a hold that ends after holdForMs by the configured clock', async () => {
      served.clock.advance(86_400_000);
      work.mockImplementation(async () => (await credits.summary(user)).holds);
      const { body } = await call('/short').expect(200);
      expect(Date.parse(body[0].expiresAt) - served.clock.now().getTime()).toBe(1000);
    });

    it.each([
      ['unused', () => undefined, 15],
      ['written to', () => credits.add(user, 1), 16],
    ])('is charged by a deduct, with the wallet %s meanwhile', async (_name, use, balance) => {
      work.mockImplementation(() => (served.clock.advance(1000), use()));
      await call('/short').expect(200);
      expect(await wallet()).toEqual({ balance, held: 0 });
      expect((await kinds()).filter((kind) => kind === 'deduct')).toHaveLength(1);
    });

    it('withholds its answer if the credit has been spent meanwhile', async () => {
      const file = Readable.from(['secret']);
      work.mockImplementation(async () => {
        served.clock.advance(1000);
        await credits.deduct(user, 20);
        return new StreamableFile(file);
      });
      expect((await call('/short').expect(402)).text).not.toContain('secret');
      expect(file.destroyed).toBe(true);
      expect(await wallet()).toEqual({ balance: 5, held: 0 });
    });

    it('costs nothing when it throws', async () => {
      work.mockImplementation(() => {
        served.clock.advance(1000);
        throw new ImATeapotException();
      });
      await call('/short').expect(418);
      expect(await wallet()).toEqual(UNPAID);
      expect(served.logged).toEqual([]);
    });
  });

  describe('a streamed response', () => {
    it('pays once for all its events', async () => {
      work.mockReturnValue(of({ data: 'one' }, { data: 'two' }, { data: 'three' }));
      expect((await call('/events').expect(200)).text).toMatch(/one[^]*two[^]*three/);
      expect(await kinds()).toEqual(['add', 'hold', 'release', 'deduct']);
    });

    it('has paid when its first event arrives, and stops when the client leaves', async () => {
      const stopped = signal();
      work.mockReturnValue(concat(of({ data: 'first' }), NEVER).pipe(finalize(stopped.fire)));
      const client = connect('/events');
      await client.firstChunk();
      expect(await wallet()).toEqual(PAID);
      await client.drop();
      await stopped.fired;
      expect(await wallet()).toEqual(PAID);
    });

    it('costs nothing when it fails before its first event', async () => {
      work.mockReturnValue(throwError(() => new ImATeapotException('No tea')));
      expect((await call('/events')).text).toContain('No tea');
      expect(await wallet()).toEqual(UNPAID);
    });

    it('stays paid when it fails after its first event', async () => {
      const failure = throwError(() => new ImATeapotException('No tea'));
      work.mockReturnValue(concat(of({ data: 'first' }), failure));
      expect((await call('/events').expect(200)).text).toMatch(/first[^]*No tea/);
      expect(await wallet()).toEqual(PAID);
    });

    it('pays when it ends well with no event', async () => {
      work.mockReturnValue(EMPTY);
      await call('/events').expect(200);
      expect(await wallet()).toEqual(PAID);
    });

    it('does not start when the wallet is short', async () => {
      await credits.deduct(user, 20);
      expect((await call('/events')).text).toContain('Insufficient credits');
      expect(work).not.toHaveBeenCalled();
    });

    it('pays for a file before its first byte', async () => {
      const file = new PassThrough();
      file.write('first');
      work.mockReturnValue(new StreamableFile(file));
      const client = connect('/run');
      await client.firstChunk();
      expect(await wallet()).toEqual(PAID);
      await client.drop();
      expect(await wallet()).toEqual(PAID);
    });

    it.each([
      [200, PAID],
      [404, UNPAID],
    ])('follows the status %i that the handler sends through @Res()', async (status, expected) => {
      work.mockImplementation((response: ServerResponse) => response.writeHead(status).end());
      await call('/manual').expect(status);
      await eventually(async () => expect(await wallet()).toEqual(expected));
    });
  });

  describe('a client that hangs up', () => {
    it.each([
      ['pays for a handler that goes on to succeed', () => 'done', PAID],
      ['does not pay for one that goes on to fail', () => JSON.parse('{') as unknown, UNPAID],
    ])('%s', async (_name, end, expected) => {
      const [started, dropped] = [signal(), signal()];
      work.mockImplementation(() => (started.fire(), dropped.fired.then(end)));
      const client = connect('/run');
      await started.fired;
      await client.drop();
      dropped.fire();
      await eventually(async () => expect(await wallet()).toEqual(expected));
    });

    it.each(['/run', '/events'])('pays for the observable that it cancels at %s', async (path) => {
      const started = signal();
      const values = new Subject();
      work.mockReturnValue(defer(() => (started.fire(), values)));
      const client = connect(path);
      await started.fired;
      await client.drop();
      // Nest 11.0 cancels only event streams, and lets this one run to its end.
      if (path === '/run' && nestVersion.startsWith('11.0.')) values.complete();
      await eventually(async () => expect(await wallet()).toEqual(PAID));
    });

    it('pays for a pipe into the response that it breaks', async () => {
      const source = new PassThrough();
      source.write('first');
      work.mockImplementation((response: ServerResponse) => pipeline(source, response));
      const client = connect('/manual');
      await client.firstChunk();
      await client.drop();
      await eventually(async () => expect(await wallet()).toEqual(PAID));
    });

    it('does not pay for an event stream that never started', async () => {
      const [holding, dropped] = [signal(), signal()];
      const hold = credits.hold.bind(credits);
      jest.spyOn(credits, 'hold').mockImplementation(async (...args) => {
        holding.fire();
        await dropped.fired;
        return hold(...args);
      });
      const client = connect('/events');
      await holding.fired;
      await client.drop();
      dropped.fire();
      await eventually(async () => expect(await kinds()).toEqual(['add', 'hold', 'release']));
      expect(work).not.toHaveBeenCalled();
    });
  });
});

describe('the options of @ChargeCredits', () => {
  it.each([
    [{ amount: -1 }, /amount .* not negative/],
    [{ amount: NaN }, /amount .* NaN/],
    [{ amount: undefined }, /amount .* undefined/],
    [{ owner: ref('user', 1) }, /owner .* a function/],
    [{ holdForMs: 0 }, /holdForMs .* positive/],
    [{ wallet: 7 }, /wallet .* a string/],
    [{ walet: 'tokens' }, /no option "walet"/],
  ])('refuse %j as the class is defined', (options, message) => {
    expect(() => Paid(options)).toThrow(message);
  });

  it('stop the boot when they name an unknown wallet', async () => {
    const stack = { engine: sqlite, platform: 'express' } as const;
    await expect(serve(stack, { controllers: [PaidController] })).rejects.toThrow(/tokens/);
  });
});
