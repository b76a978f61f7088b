import compress from '@fastify/compress';
import { ApolloDriver, type ApolloDriverConfig } from '@nestjs/apollo';
import { GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import compression from 'compression';
import { ChargeCredits } from 'nestjs-cashflow';
import { twoEngines } from '../support/engines';
import { startAfresh, user, work } from './delivery-routes';
import { eventually, serve, type Served } from './serve';

@Resolver()
class PaidResolver {
  @Query(() => String, { nullable: true })
  @ChargeCredits({ amount: 10, owner: () => user })
  report() {
    return work() as unknown;
  }
}

describe.each([
  { name: '@fastify/compress, at once', platform: 'fastify', syncThreshold: 1_000_000 },
  { name: '@fastify/compress, as a stream', platform: 'fastify', syncThreshold: 0 },
  { name: 'compression', platform: 'express', syncThreshold: 0 },
] as const)('charged GraphQL fields behind $name', ({ platform, syncThreshold }) => {
  let served: Served;

  beforeAll(async () => {
    const graphql = GraphQLModule.forRoot<ApolloDriverConfig>({
      driver: ApolloDriver,
      autoSchemaFile: true,
      playground: false,
      ...(platform === 'fastify' && {
        context: (req: unknown, reply: unknown) => ({ req, reply }),
      }),
    });
    served = await serve(
      { engine: twoEngines[0], platform },
      { imports: [graphql], providers: [PaidResolver] },
      {},
      (app) =>
        platform === 'express'
          ? app.use(compression({ threshold: 0 }))
          : (app as NestFastifyApplication).register(compress, { threshold: 0, syncThreshold }),
    );
  });
  afterAll(() => served.close());

  it.each(['gzip', 'deflate', 'br'])('refunds only the one that fails, as %s', async (encoding) => {
    startAfresh();
    await served.credits.add(user, 25);
    work.mockReturnValueOnce({ not: 'text' });
    const answer = await fetch(`${served.url}/graphql`, {
      method: 'POST',
      headers: { 'Accept-Encoding': encoding, 'Content-Type': 'application/json' },
      body: JSON.stringify({ query: '{ a: report b: report }' }),
    });
    expect(answer.headers.get('Content-Encoding')).toBe(encoding);
    expect(await answer.json()).toMatchObject({ data: { a: null, b: 'done' } });
    await eventually(async () => expect(await served.credits.balance(user)).toBe(15));
    expect(await served.credits.query(user).where('kind', 'refund').count()).toBe(1);
  });
});
