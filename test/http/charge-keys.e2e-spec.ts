import type { IncomingHttpHeaders } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { ApolloDriver, type ApolloDriverConfig } from '@nestjs/apollo';
import {
  Controller,
  type ExecutionContext,
  Get,
  ImATeapotException,
  Res,
  Sse,
} from '@nestjs/common';
import { Args, GqlExecutionContext, GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import {
  ChargeCredits,
  type ChargeCreditsOptions,
  type CreditMeter,
  CreditsService,
  LedgerService,
  Meter,
  type Ref,
  ref,
} from 'nestjs-cashflow';
import { of } from 'rxjs';
import { deductsOf, walletOf } from '../charges/support';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { connect, eventually, serve, type Served, signal, stacks } from './serve';

let user: Ref;
let work: jest.Mock;
let onRepeat: jest.Mock;

interface Request {
  headers: IncomingHttpHeaders;
  query: { key?: string; member?: string };
}
interface Reply {
  status(code: number): Reply;
  send(body: string): unknown;
}
const request = (context: ExecutionContext) => context.switchToHttp().getRequest<Request>();

const Keyed = (options: Partial<ChargeCreditsOptions> = {}) =>
  ChargeCredits({
    amount: 10,
    owner: () => user,
    actor(context) {
      const { member } = request(context).query;
      return Promise.resolve(member ? ref('member', member) : undefined);
    },
    idempotencyKey: (context) =>
      request(context).headers['idempotency-key'] ?? request(context).query.key,
    ...options,
  });
const answered = { onRepeat: (...args: unknown[]) => onRepeat(...args) as unknown };

@Controller()
class KeyedController {
  @Get('fixed') @Keyed() fixed() {
    return work() as unknown;
  }
  @Get('metered') @Keyed() metered(@Meter() meter: CreditMeter) {
    meter.add(4);
    return work() as unknown;
  }
  @Get('free') @Keyed({ amount: 0 }) free() {
    return work() as unknown;
  }
  @Get('twice') @Keyed() @Keyed({ amount: 1 }) twice() {
    return work() as unknown;
  }
  @Get('brief') @Keyed({ holdForMs: 60 }) brief() {
    return work() as unknown;
  }
  @Get('answered') @Keyed(answered) answered(@Meter() meter: CreditMeter) {
    meter.add(4, { report: 'r1' });
    return work() as unknown;
  }
  @Get('raw') @Keyed(answered) raw(@Res() reply: Reply) {
    reply.send('first');
  }
  @Get('status') @Keyed() status(@Meter() meter: CreditMeter, @Res() reply: Reply) {
    meter.add(4);
    reply.status(work() as number).send('sent');
  }
  @Sse('events') @Keyed(answered) events() {
    return of({ data: 'first' });
  }
}

const namesake = (() => {
  @Controller('v2')
  class KeyedController {
    @Get('fixed') @Keyed() fixed() {
      return work() as unknown;
    }
  }
  return KeyedController;
})();

const argsOf = (context: ExecutionContext) =>
  GqlExecutionContext.create(context).getArgs<{ key: string }>();
const byArgument = {
  actor: () => ref('member', 'ann'),
  idempotencyKey: (context: ExecutionContext) => argsOf(context).key,
};

@Resolver()
class KeyedResolver {
  @Query(() => String, { nullable: true }) @Keyed(byArgument) report(@Args('key') _key: string) {
    return work() as unknown;
  }
  @Query(() => String) @Keyed({ ...byArgument, ...answered }) stored(@Args('key') _key: string) {
    return work() as unknown;
  }
  @Query(() => String) broken() {
    throw new Error('Broken on purpose');
  }
}

describe.each(stacks)('@ChargeCredits with a key on $platform and $engine.name', (stack) => {
  let served: Served;
  let credits: CreditsService;

  beforeAll(async () => {
    const graphql = GraphQLModule.forRoot<ApolloDriverConfig>({
      driver: ApolloDriver,
      autoSchemaFile: true,
      playground: false,
      context: (first: { req?: unknown }, reply: unknown) => ({ req: first.req ?? first, reply }),
    });
    const controllers = [KeyedController, namesake];
    served = await serve(stack, { controllers, imports: [graphql], providers: [KeyedResolver] });
    ({ credits } = served);
  });
  afterAll(async () => {
    const { problems } = await served.app.get(LedgerService).verify();
    await served.close();
    expect(problems).toEqual([]);
  });
  beforeEach(async () => {
    work = jest.fn(() => 'done');
    onRepeat = jest.fn(() => 'again');
    await credits.add((user = newOwner()), 50);
  });

  const call = (path: string, key = 'k') => served.http.get(path).set('Idempotency-Key', key);
  const codeOf = async (path: string) => (await call(path).expect(409)).body.code as string;
  async function expectBalance(balance: number) {
    await served.app.get(LedgerService).flush();
    expect(await walletOf(credits, user)).toEqual({ balance, held: 0 });
  }
  /** Makes the next run wait, and says when it has begun. */
  function pause() {
    const [started, resume] = [signal(), signal()];
    work.mockImplementationOnce(() => (started.fire(), resume.fired.then(() => 'done')));
    return { started: started.fired, resume: resume.fire };
  }

  describe.each([
    ['/fixed', 10, 0],
    ['/metered', 4, 4],
    ['/free', 0, 0],
    ['/twice', 11, 0],
  ])('at %s', (path, cost, costOfFailure) => {
    it('runs five requests under one key once', async () => {
      const { started, resume } = pause();
      const first = call(path).expect(200).then();
      await started;
      expect(await codeOf(path)).toBe('CHARGE_IN_PROGRESS');
      resume();
      await first;
      for (let count = 0; count < 3; count++) expect(await codeOf(path)).toBe('ALREADY_CHARGED');
      expect(work).toHaveBeenCalledTimes(1);
      await expectBalance(50 - cost);
    });

    it('runs again after a failure', async () => {
      work.mockRejectedValueOnce(new ImATeapotException());
      await call(path).expect(418);
      await call(path).expect(200);
      await expectBalance(50 - costOfFailure - cost);
    });

    it('counts a run that succeeds after its client has hung up', async () => {
      const { started, resume } = pause();
      const client = connect(served, `${path}?key=k`);
      await started;
      await client.drop();
      resume();
      await expectBalance(50 - cost);
      expect(await codeOf(path)).toBe('ALREADY_CHARGED');
    });
  });

  it('takes an error status for a failure', async () => {
    work.mockReturnValueOnce(503).mockReturnValue(200);
    for (const status of [503, 200, 409]) await call('/status').expect(status);
    await expectBalance(42);
  });

  it.each([
    ['/fixed', 40],
    ['/metered', 46],
  ])('counts a success at %s whose answer cannot be sent', async (path, balance) => {
    work.mockReturnValue({ n: 1n });
    await call(path).expect(500);
    await expectBalance(balance);
    expect(await codeOf(path)).toBe('ALREADY_CHARGED');
  });

  it.each([
    ['/brief', 0],
    ['/brief?key=k', 10],
  ])('after a hang-up at %s, goes on holding %d', async (path, held) => {
    served.clock.advance(0);
    const { started, resume } = pause();
    const client = connect(served, path);
    await started;
    await client.drop();
    served.clock.advance(45);
    await sleep(50);
    // A write that follows any extension.
    await credits.add(user, 1);
    served.clock.advance(15);
    expect(await walletOf(credits, user)).toMatchObject({ held });
    resume();
    await expectBalance(41);
  });

  it('has no key without a value, and refuses one that is too long', async () => {
    for (const path of times(2, () => ['/fixed', '/fixed?key=']).flat())
      await served.http.get(path).expect(200);
    await call('/fixed', 'k'.repeat(256)).expect(400);
    await call('/fixed', 'k'.repeat(255)).expect(200);
    await expectBalance(0);
  });

  it("keeps a key apart from other routes', other actors' and the application's", async () => {
    await credits.deduct(user, 1, { idempotencyKey: 'k' });
    const paths = ['/fixed', '/v2/fixed', '/metered', '/fixed?member=ann', '/fixed?member=bob'];
    for (const path of paths) await call(path).expect(200);
    for (const path of paths) expect(await codeOf(path)).toBe('ALREADY_CHARGED');
    await call('/free', 'later').expect(200);
    await credits.add(user, 1, { idempotencyKey: 'later' });
    await expectBalance(6);
  });

  it("books the actor, and answers 429 at that actor's limit", async () => {
    await credits.setLimit(user, { amount: 15, every: 'day', actor: 'each' });
    await served.http.get('/fixed?member=ann').expect(200);
    for (const path of ['/fixed', '/metered', '/fixed?key=k', '/metered?key=k'])
      await served.http.get(path).query({ member: 'ann' }).expect(429);
    await call('/metered?member=bob').expect(200);
    await expectBalance(36);
    const actors = (await deductsOf(credits, user)).map(({ actor }) => actor?.id);
    expect(actors).toEqual(['ann', 'bob']);
  });

  it('keeps its hold and its key for as long as the handler runs', async () => {
    served.clock.advance(0);
    const { started, resume } = pause();
    const first = call('/brief').expect(200).then();
    await started;
    for (let round = 0; round < 2; round++) {
      served.clock.advance(45);
      const expiresAt = new Date(+served.clock.now() + 60);
      await eventually(async () =>
        expect((await credits.summary(user)).holds).toMatchObject([{ expiresAt }]),
      );
    }
    expect(await codeOf('/brief')).toBe('CHARGE_IN_PROGRESS');
    resume();
    await first;
    await expectBalance(40);
  });

  it('pays for a success whose hold has lapsed, even as a debt', async () => {
    work.mockImplementation(() => (served.clock.advance(15 * 60_000), credits.deduct(user, 45)));
    await call('/fixed').expect(200);
    await expectBalance(-5);
  });

  describe('onRepeat', () => {
    it('gives the answer from the entry that paid, but not while the call runs', async () => {
      const { started, resume } = pause();
      const first = call('/answered').expect(200, 'done').then();
      await started;
      expect(await codeOf('/answered')).toBe('CHARGE_IN_PROGRESS');
      resume();
      await first;
      await call('/answered').expect(200, 'again');
      await expectBalance(46);
      const [paid] = await deductsOf(credits, user);
      expect(onRepeat.mock.calls).toEqual([[expect.anything(), paid]]);
      expect(paid?.metadata).toEqual({ report: 'r1' });
    });

    it('leaves the 409 if it has no answer, and may throw its own error', async () => {
      await call('/answered').expect(200);
      onRepeat.mockResolvedValueOnce(undefined).mockRejectedValueOnce(new ImATeapotException());
      const { body } = await call('/answered').expect(409);
      expect(body.creditId).toBe((await deductsOf(credits, user))[0]?.id);
      await call('/answered').expect(418);
    });

    it('answers on a route with @Res(), and may give a stream of events', async () => {
      await call('/raw').expect(200, 'first');
      onRepeat.mockImplementationOnce((context: ExecutionContext) => {
        context.switchToHttp().getResponse<Reply>().send('again');
      });
      await call('/raw').expect(200, 'again');
      onRepeat.mockReturnValueOnce({ stored: true });
      await call('/raw').expect(200, { stored: true });
      await call('/events').expect(200, /first/);
      onRepeat.mockReturnValue(of({ data: 'one' }, { data: 'two' }));
      await call('/events').expect(200, /one[^]*two/);
      await expectBalance(30);
    });

    it("is not asked about a repeat of the handler's own charge", async () => {
      work.mockImplementation(() =>
        credits.charge(user, { amount: 1, idempotencyKey: 'own' }, String),
      );
      await call('/answered', 'a').expect(200);
      await call('/answered', 'b').expect(409);
      expect(onRepeat).not.toHaveBeenCalled();
    });
  });

  describe('on GraphQL', () => {
    const ask = async (query: string) =>
      (await served.http.post('/graphql').send({ query })).body as Record<string, unknown>;

    it('runs a field once for each key', async () => {
      expect(await ask('{ a: report(key: "a") b: report(key: "b") stored(key: "a") }')).toEqual({
        data: { a: 'done', b: 'done', stored: 'done' },
      });
      expect(await ask('{ report(key: "a") stored(key: "a") }')).toMatchObject({
        data: { report: null, stored: 'again' },
        errors: [{ extensions: { status: 409, originalError: { code: 'ALREADY_CHARGED' } } }],
      });
      await expectBalance(20);
      expect((await deductsOf(credits, user))[0]?.actor).toEqual(ref('member', 'ann'));
    });

    it('does not refund a value that is lost, since a repeat can fetch it', async () => {
      expect(await ask('{ stored(key: "a") broken }')).toMatchObject({ data: null });
      await expectBalance(40);
      expect(await ask('{ stored(key: "a") }')).toEqual({ data: { stored: 'again' } });
    });
  });
});

it.each([
  [{ actor: ref('member', 1) }, /actor .* a function/],
  [{ idempotencyKey: 'key' }, /idempotencyKey .* a function/],
  [{ idempotencyKey: undefined, ...answered }, /onRepeat .* needs an idempotencyKey/],
])('refuses the options %j as the class is defined', (options, message) => {
  expect(() => Keyed(options as object)).toThrow(message);
});
