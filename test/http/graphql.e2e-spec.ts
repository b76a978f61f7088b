import { ApolloDriver, type ApolloDriverConfig } from '@nestjs/apollo';
import type { ExecutionContext } from '@nestjs/common';
import {
  Args,
  Field,
  GqlExecutionContext,
  GraphQLModule,
  Mutation,
  ObjectType,
  Query,
  ResolveField,
  Resolver,
} from '@nestjs/graphql';
import { ChargeCredits, type CreditMeter, Meter, type Ref, ref } from 'nestjs-cashflow';
import { twoEngines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { eventually, serve, type Served } from './serve';

const gql = (context: ExecutionContext) => GqlExecutionContext.create(context);
const owner = (context: ExecutionContext) =>
  ref('user', gql(context).getContext().req.headers['x-user']);

let work: jest.Mock;

@Resolver()
class PaidResolver {
  @Query(() => String)
  @ChargeCredits({ amount: 10, owner })
  report() {
    return work() as unknown;
  }

  @Mutation(() => String)
  @ChargeCredits({
    amount: (context) => gql(context).getArgs<{ text: string }>().text.length,
    owner,
  })
  shout(@Args('text') text: string) {
    return text.toUpperCase();
  }

  @Query(() => String)
  @ChargeCredits({ amount: 5, owner })
  async echo(@Args('text') text: string, @Meter() meter: CreditMeter) {
    meter.add(await Promise.resolve(text.length));
    return text;
  }
}

@ObjectType()
class Article {
  @Field(() => String) title!: string;
}

@Resolver(() => Article)
class ArticleResolver {
  @Query(() => [Article])
  articles() {
    return ['a', 'b', 'c'].map((title) => ({ title }));
  }

  @ResolveField(() => String, { nullable: true })
  @ChargeCredits({ amount: 10, owner })
  digest() {
    return work() as unknown;
  }
}

const setups = twoEngines.flatMap((engine) => [
  { engine, enhancers: 'default', options: {} },
  {
    engine,
    enhancers: 'interceptors',
    options: { fieldResolverEnhancers: ['interceptors' as const] },
  },
]);

describe.each(setups)('@ChargeCredits on GraphQL, $engine.name, enhancers: $enhancers', (setup) => {
  const { engine, enhancers, options } = setup;
  let served: Served;
  let user: Ref;

  beforeAll(async () => {
    const graphql = GraphQLModule.forRoot<ApolloDriverConfig>({
      driver: ApolloDriver,
      autoSchemaFile: true,
      playground: false,
      ...options,
    });
    served = await serve(
      { engine, platform: 'express' },
      { imports: [graphql], providers: [PaidResolver, ArticleResolver] },
    );
  });
  afterAll(() => served.close());
  beforeEach(async () => {
    work = jest.fn(() => 'done');
    user = newOwner();
    await served.credits.add(user, 25);
  });

  const ask = (query: string) =>
    served.http.post('/graphql').set('X-User', user.id).send({ query });
  const expectBalance = async (balance: number) =>
    expect(await served.credits.summary(user)).toMatchObject({ balance, held: 0 });

  it('charges a query, and a mutation by its arguments', async () => {
    await ask('{ report }').expect(200, { data: { report: 'done' } });
    await ask('mutation { shout(text: "abc") }').expect(200, { data: { shout: 'ABC' } });
    await expectBalance(12);
  });

  it('gives each alias a meter of its own', async () => {
    await ask('{ a: echo(text: "a") b: echo(text: "abcdefg") }').expect(200, {
      data: { a: 'a', b: 'abcdefg' },
    });
    await eventually(() => expectBalance(17));
    const charges = await served.credits.query(user).where('kind', 'deduct').get();
    expect(charges.map(({ amount }) => amount).sort()).toEqual([1, 7]);
  });

  it('charges each alias of a field', async () => {
    await ask('{ a: report b: report }').expect(200, { data: { a: 'done', b: 'done' } });
    await expectBalance(5);
  });

  if (enhancers === 'interceptors') {
    it('charges a field resolver for each item of a list, as far as the wallet goes', async () => {
      const { body } = await ask('{ articles { digest } }').expect(200);
      expect(body.data.articles).toEqual([
        { digest: 'done' },
        { digest: 'done' },
        { digest: null },
      ]);
      expect(body.errors).toMatchObject([{ extensions: { status: 402 } }]);
      expect(work).toHaveBeenCalledTimes(2);
      await expectBalance(5);
    });
  } else {
    it('charges nothing for a field resolver, on which Nest runs no interceptor', async () => {
      const articles = Array(3).fill({ digest: 'done' });
      await ask('{ articles { digest } }').expect(200, { data: { articles } });
      await expectBalance(25);
    });
  }

  it('reports a short wallet as an error with status 402, and does not run', async () => {
    await served.credits.deduct(user, 20);
    const { body } = await ask('{ report }').expect(200);
    expect(body.errors[0].extensions).toMatchObject({
      status: 402,
      originalError: { code: 'INSUFFICIENT_CREDITS', requested: 10, available: 5 },
    });
    expect(work).not.toHaveBeenCalled();
  });

  it.each([
    ['throws', () => Promise.reject(new Error('broken'))],
    ['returns', () => new Error('broken')],
  ])('costs nothing when the resolver %s an error', async (_name, failing) => {
    work.mockImplementation(failing);
    expect((await ask('{ report }')).body.errors[0].message).toBe('broken');
    await expectBalance(25);
  });

  it.each([
    ['null for a field that must have a value', null],
    ['a value that is not of its type', { not: 'text' }],
  ])('is refunded when the resolver returns %s', async (_name, value) => {
    work.mockReturnValue(value);
    expect((await ask('{ report }')).body).toMatchObject({ data: null });
    await eventually(() => expectBalance(25));
  });

  it("is refunded when another field's error takes a query's answer away", async () => {
    work.mockReturnValueOnce('done').mockImplementationOnce(async () => {
      await eventually(async () => expect((await served.credits.summary(user)).held).toBe(10));
      throw new Error('broken');
    });
    expect((await ask('{ a: report b: report }')).body).toMatchObject({ data: null });
    await eventually(() => expectBalance(25));
  });

  it('keeps the price of a mutation in that case, since it has had its effect', async () => {
    const tooDear = `b: shout(text: "${'x'.repeat(30)}")`;
    const { body } = await ask(`mutation { a: shout(text: "abc") ${tooDear} }`);
    expect(body).toMatchObject({ data: null });
    await ask('{ report }').expect(200, { data: { report: 'done' } });
    await expectBalance(12);
  });
});
