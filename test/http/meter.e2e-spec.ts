import type { ServerResponse } from 'node:http';
import { PassThrough } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import {
  BadGatewayException,
  type CallHandler,
  Controller,
  type ExecutionContext,
  Get,
  RequestTimeoutException,
  Res,
  Sse,
  StreamableFile,
  UseInterceptors,
} from '@nestjs/common';
import {
  ChargeCredits,
  type CreditMeter,
  type CreditsService,
  LedgerService,
  Meter,
  type Ref,
} from 'nestjs-cashflow';
import { concat, defer, NEVER, of, race } from 'rxjs';
import { newOwner } from '../support/ledger';
import { attempt, times } from '../support/outcomes';
import { connect, eventually, serve, type Served, signal, stacks } from './serve';

let user: Ref;
let work: jest.Mock<unknown, [CreditMeter, ServerResponse?]>;
let giveUp: ReturnType<typeof signal>;

const metadata = (context: ExecutionContext) => ({ route: context.getHandler().name, model: '?' });
const Metered = (options = {}) =>
  ChargeCredits({ amount: 50, owner: () => user, description: 'Chat', metadata, ...options });

const timeout = {
  intercept: (_context: unknown, next: CallHandler) =>
    race(
      next.handle(),
      defer(() => giveUp.fired.then(() => Promise.reject(new RequestTimeoutException()))),
    ),
};

@Controller()
class MeteredController {
  @Get('chat') @Metered() chat(@Meter() meter: CreditMeter) {
    return work(meter);
  }
  @Get('free') @Metered({ amount: 0 }) free(@Meter() meter: CreditMeter) {
    return work(meter);
  }
  @Get('fine') @Metered({ amount: () => 6.711 }) fine(@Meter() meter: CreditMeter) {
    return work(meter);
  }
  @Get('partial') @Metered({ ifShort: 'partial' }) partial(@Meter() meter: CreditMeter) {
    return work(meter);
  }
  @Get('refuse') @Metered({ ifShort: 'refuse' }) refuse(@Meter() meter: CreditMeter) {
    return work(meter);
  }
  @Get('timed') @Metered() @UseInterceptors(timeout) timed(@Meter() meter: CreditMeter) {
    return work(meter);
  }
  @Get('both') @Metered() @Metered({ wallet: 'tokens' }) both(@Meter() meter: CreditMeter) {
    return work(meter);
  }
  @Sse('events') @Metered() events(@Meter() meter: CreditMeter) {
    return work(meter);
  }
  @Get('raw') @Metered() raw(
    @Meter() meter: CreditMeter,
    @Res() reply: { raw?: ServerResponse; hijack?(): void },
  ) {
    reply.hijack?.();
    return work(meter, reply.raw ?? (reply as ServerResponse));
  }
  @Get('fixed') @Metered({ metadata: { plan: 'fixed' } }) fixed() {
    return 'done';
  }
  @Get('forgotten') forgotten(@Meter() meter: CreditMeter) {
    return work(meter);
  }
}

describe.each(stacks)('charging by use on $platform and $engine.name', (stack) => {
  let served: Served;
  let credits: CreditsService;

  beforeAll(async () => {
    const wallets = { tokens: {} };
    served = await serve(stack, { controllers: [MeteredController] }, { credits: { wallets } });
    ({ credits } = served);
  });
  afterAll(async () => {
    try {
      expect((await served.app.get(LedgerService).verify()).problems).toEqual([]);
    } finally {
      await served.close();
    }
  });
  beforeEach(async () => {
    work = jest.fn();
    giveUp = signal();
    served.logged.length = 0;
    await credits.add((user = newOwner()), 100);
  });

  const uses = (amount: number) => work.mockImplementation((meter) => meter.add(amount));
  const expectBalance = (balance: number, held = 0, wallet = credits) =>
    eventually(async () => expect(await wallet.summary(user)).toMatchObject({ balance, held }));

  it('holds the estimate, and captures the exact sum with the metadata merged', async () => {
    work.mockImplementation(async (meter) => {
      meter.add(12.5, { model: 'large' });
      for (const amount of [0.1, '0.2', 0]) meter.add(amount, { cached: true });
      return { held: (await credits.summary(user)).held };
    });
    await served.http.get('/chat').expect(200, { held: 50 });
    await expectBalance(87.2);
    const [charge] = await credits.history(user);
    expect(charge).toMatchObject({ kind: 'deduct', amount: 12.8, description: 'Chat' });
    expect(charge!.metadata).toEqual({ route: 'chat', model: 'large', cached: true });
  });

  it.each<[string, (number | string)[], number]>([
    ['a finer amount', [6.717], 93.28],
    ['many finer amounts', times(1000, () => 0.0004), 99.6],
    ['the least of amounts', [1, '1e-400'], 98.99],
    ['a tiny product of floats', [1, 3 * 1e-9], 98.99],
    ['what floats leave of zero', [1, 0.1 + 0.2 - 0.3], 99],
    ['a sum of floats', [0.1 + 0.2], 99.7],
    ['finer products of floats', times(100, () => 3 * 0.0001), 99.97],
    ['a finer difference of floats', [100 - 99.995, 1000.005 - 1000, 64 - 63.995, 0.005], 99.98],
    ['thirds', times(3, () => 5 / 3), 95],
  ])('rounds up once, for %s', async (_, amounts, balance) => {
    work.mockImplementation((meter) => amounts.forEach((amount) => meter.add(amount)));
    await served.http.get('/chat').expect(200);
    await expectBalance(balance);
    expect(served.logged).toEqual([]);
  });

  it('rounds an estimate up, and does not round late use a second time', async () => {
    work.mockImplementation(async (meter) => {
      meter.add(0.004);
      return { held: (await credits.summary(user)).held };
    });
    await served.http.get('/fine').expect(200, { held: 6.72 });
    await expectBalance(99.99);
    work.mock.calls[0]![0].add(1.004);
    await expectBalance(98.99);
  });

  it('logs a refusal that the handler swallows once, and charges the rest', async () => {
    work.mockImplementation((meter) =>
      Promise.allSettled([3, NaN, -0.001, 1e15, 2].map((it) => attempt(() => meter.add(it)))),
    );
    await served.http.get('/chat').expect(200);
    await expectBalance(95);
    expect(served.logged).toEqual([expect.stringMatching(/meter of .* not NaN/)]);
  });

  it('charges each of two decorators for use whose metadata is refused', async () => {
    await credits.wallet('tokens').add(user, 60);
    work.mockImplementation((meter) => meter.add(5, { tokens: 1n }));
    await served.http.get('/both').expect(400);
    await expectBalance(95);
    await expectBalance(55, 0, credits.wallet('tokens'));
  });

  it('charges nothing if the meter was given nothing', async () => {
    await served.http.get('/chat').expect(200);
    await expectBalance(100);
  });

  it('charges what was used before an error', async () => {
    work.mockImplementation((meter) => {
      meter.add(7);
      throw new BadGatewayException();
    });
    await served.http.get('/chat').expect(502);
    await expectBalance(93);
  });

  it.each([
    ['/chat', -20],
    ['/free', -20],
    ['/partial', 0],
    ['/refuse', 50],
  ])('at %s, leaves %d of 100 after a reply that cost 120', async (path, balance) => {
    uses(120);
    await served.http.get(path).expect(200);
    await expectBalance(balance);
  });

  it('turns away a wallet that cannot cover the estimate, whatever ifShort says', async () => {
    await credits.deduct(user, 51);
    for (const path of ['/chat', '/partial']) await served.http.get(path).expect(402);
    expect(work).not.toHaveBeenCalled();
  });

  it('turns away an empty or frozen wallet even with an estimate of 0', async () => {
    await credits.setControls(user, { frozen: true });
    for (const path of ['/free', '/chat']) await served.http.get(path).expect(403);
    user = newOwner();
    await served.http.get('/free').expect(402);
    expect(work).not.toHaveBeenCalled();
    await credits.setControls(user, { overdraftLimit: 1 });
    await served.http.get('/free').expect(200);
  });

  it.each(['/chat', '/free'])('is paid at %s although the wallet froze meanwhile', async (path) => {
    work.mockImplementation(async (meter) => {
      await credits.setControls(user, { frozen: true });
      meter.add(70);
    });
    await served.http.get(path).expect(200);
    await expectBalance(30);
  });

  it.each([
    ['/chat', -30],
    ['/refuse', 50],
  ])('is paid at %s after its hold has lapsed', async (path, balance) => {
    work.mockImplementation((meter) => {
      served.clock.advance(3_600_000);
      meter.add(130);
    });
    await served.http.get(path).expect(200);
    await expectBalance(balance);
  });

  it('is paid after other code has released its hold', async () => {
    work.mockImplementation(async (meter) => {
      await credits.release(user, (await credits.summary(user)).holds[0]!.id);
      meter.add(8);
    });
    await served.http.get('/chat').expect(200);
    await expectBalance(92);
  });

  it('waits for the end of a file that outlives its handler', async () => {
    const file = new PassThrough();
    file.write('first');
    work.mockImplementation(() => new StreamableFile(file));
    await connect(served, '/chat').firstChunk();
    await expectBalance(50, 50);
    work.mock.calls[0]![0].add(9);
    file.end();
    await expectBalance(91);
    expect(await credits.query(user).where('kind', 'deduct').count()).toBe(1);
  });

  it('charges an event stream whose client hangs up', async () => {
    work.mockImplementation((meter) => (meter.add(4), concat(of({ data: 'first' }), NEVER)));
    const client = connect(served, '/events');
    await client.firstChunk();
    await client.drop();
    await expectBalance(96);
  });

  it('waits for a handler that works on after its client has hung up', async () => {
    const [source, finish] = [new PassThrough(), signal()];
    source.write('first');
    work.mockImplementation(async (meter, response) => {
      meter.add(1);
      await pipeline(source, response!).catch(() => finish.fired);
      meter.add(2);
    });
    const client = connect(served, '/raw');
    await client.firstChunk();
    await client.drop();
    await expectBalance(50, 50);
    finish.fire();
    await expectBalance(97);
    expect(await credits.query(user).where('kind', 'deduct').count()).toBe(1);
  });

  it('charges work that goes on behind a timeout', async () => {
    const finish = signal();
    work.mockImplementation(async (meter) => {
      meter.add(1);
      giveUp.fire();
      await finish.fired;
      meter.add(2);
      meter.add(3);
    });
    await served.http.get('/timed').expect(408);
    finish.fire();
    await expectBalance(94);
  });

  it('keeps the meters of overlapping calls apart', async () => {
    const [payers, both] = [[user, newOwner()], signal()] as const;
    await credits.add(payers[1], 100);
    work.mockImplementationOnce((meter) => both.fired.then(() => meter.add(1)));
    work.mockImplementationOnce((meter) => (both.fire(), meter.add(2)));
    const first = served.http.get('/chat').then(() => undefined);
    await eventually(() => expect(work).toHaveBeenCalled());
    user = payers[1];
    await Promise.all([first, served.http.get('/chat')]);
    await eventually(async () => expect(await credits.balances(payers)).toEqual([99, 98]));
  });

  it('charges each of two decorators', async () => {
    await credits.wallet('tokens').add(user, 60);
    uses(5);
    await served.http.get('/both').expect(200);
    await expectBalance(95);
    await expectBalance(55, 0, credits.wallet('tokens'));
  });

  it('refuses a bad amount, and still charges the rest', async () => {
    work.mockImplementation((meter) => [3, -1].forEach((amount) => meter.add(amount)));
    await served.http.get('/chat').expect(400);
    await expectBalance(97);
  });

  it('charges a route without a meter its price, with the metadata', async () => {
    await served.http.get('/fixed').expect(200);
    expect((await credits.history(user))[0]).toMatchObject({
      amount: 50,
      metadata: { plan: 'fixed' },
    });
  });

  it('does not run a handler whose meter has no @ChargeCredits', async () => {
    await served.http.get('/forgotten').expect(500);
    expect(work).not.toHaveBeenCalled();
    expect(served.logged.join()).toContain('needs @ChargeCredits');
  });
});
