import { Body, Controller, Get, Post, Query, ValidationPipe } from '@nestjs/common';
import {
  type Credit,
  CreditsService,
  EntryQueryDto,
  HistoryQueryDto,
  paginate,
  ref,
} from 'nestjs-cashflow';
import { serve, type Served, stacks } from './serve';

const user = ref('user', 1);
const strict = { transform: true, whitelist: true, forbidNonWhitelisted: true };

/** One route for each way that apps set up validation. */
const PIPES = {
  none: [],
  default: [new ValidationPipe()],
  whitelist: [new ValidationPipe({ whitelist: true })],
  strict: [new ValidationPipe(strict)],
  implicit: [
    new ValidationPipe({ transform: true, transformOptions: { enableImplicitConversion: true } }),
  ],
  exposed: [
    new ValidationPipe({ transform: true, transformOptions: { excludeExtraneousValues: true } }),
  ],
};

const controllers = Object.entries(PIPES).map(([name, pipes]) => {
  @Controller(name)
  class EntriesController {
    constructor(private readonly credits: CreditsService) {}

    @Get() page(@Query(...pipes) params: EntryQueryDto) {
      return paginate(this.credits.query(user), params);
    }
    @Post() search(@Body(...pipes) params: EntryQueryDto) {
      return paginate(this.credits.query(user), params);
    }
    @Get('either') either(@Query(...pipes) params: EntryQueryDto) {
      return paginate(this.credits.query(user).where('amount', 1).orWhere('amount', 3), params);
    }
    @Get('history') history(@Query(new ValidationPipe(strict)) params: HistoryQueryDto) {
      return this.credits.history(user, params);
    }
  }
  return EntriesController;
});

/** The entry with amount n is written on day n, with the nth of these. */
const METADATA = [
  { pages: 9, tags: ['api'], user: { plan: 'pro' } },
  { pages: 100, tags: ['api', 'premium'], trial: true },
  { pages: '100', trial: 'true', note: 'a&b=c "ü" 100%' },
  { pages: null },
  {},
];
const filter = (...filters: unknown[]) =>
  filters.map((one) => `filter=${encodeURIComponent(JSON.stringify(one))}`).join('&');
const amounts = (entries: Credit[]) => entries.map(({ amount }) => amount);

describe.each(stacks)('the query DTOs on $platform and $engine.name', (stack) => {
  let served: Served;

  beforeAll(async () => {
    served = await serve(stack, { controllers });
    for (const [index, metadata] of METADATA.entries()) {
      served.clock.set(`2030-01-0${index + 1}`);
      await served.credits.add(user, index + 1, { metadata });
      await served.credits.add(ref('user', 2), 99, { metadata });
    }
  });
  afterAll(() => served.close());

  it('feeds history()', async () => {
    const { body } = await served.http.get('/strict/history?limit=2&order=ASC').expect(200);
    expect(amounts(body)).toEqual([1, 2]);
    expect((await served.http.get('/strict/history').expect(200)).body).toHaveLength(5);
    await served.http.get('/strict/history?limit=many').expect(400);
  });

  describe.each(Object.keys(PIPES))('with the pipe "%s"', (pipe) => {
    const get = (query: string) => served.http.get(`/${pipe}?${query}`);

    it('walks the pages', async () => {
      const pages = [];
      let cursor = '';
      do {
        const { body } = await get(`limit=2&order=Asc${cursor}`).expect(200);
        pages.push(amounts(body.items));
        cursor = body.nextCursor && `&cursor=${encodeURIComponent(body.nextCursor)}`;
      } while (cursor);
      expect(pages).toEqual([[1, 2], [3, 4], [5]]);
    });

    it('filters by typed values and by time', async () => {
      const over50 = { key: 'pages', operator: '>', value: 50 };
      const tagged = { key: 'tags', method: 'contains', value: 'api' };
      const cases: [string, number[]][] = [
        ['', [5, 4, 3, 2, 1]],
        [filter(over50), [2]],
        [filter({ key: 'pages', value: 100 }), [2]],
        [filter({ key: 'pages', value: '100' }), [3]],
        [filter({ key: 'trial', value: true }), [2]],
        [filter({ key: 'trial', value: 'true' }), [3]],
        [filter({ key: 'pages', value: null }), [5, 4]],
        [filter({ key: 'pages', operator: 9 }), [1]],
        [filter({ key: 'user.plan', value: 'pro' }), [1]],
        [filter({ key: 'note', value: 'a&b=c "ü" 100%' }), [3]],
        [filter({ key: 'pages', method: 'has' }), [3, 2, 1]],
        [filter({ key: 'pages', method: 'null' }), [5, 4]],
        [filter({ key: 'tags', method: 'length', operator: '>=', value: 2 }), [2]],
        [filter(tagged), [2, 1]],
        [filter(tagged, over50), [2]],
        [filter([tagged, over50]), [2]],
        ['from=2030-01-02&before=2030-01-04', [3, 2]],
        [`from=2030-01-02T01:00:00%2B01:00&${filter(tagged)}`, [2]],
      ];
      for (const [query, expected] of cases) {
        const { body } = await get(query);
        expect([query, body.items && amounts(body.items)]).toEqual([query, expected]);
      }
    });

    it('narrows every branch of a query that has an OR', async () => {
      const query = filter({ key: 'trial', method: 'has' });
      const { body } = await served.http.get(`/${pipe}/either?${query}`).expect(200);
      expect(amounts(body.items)).toEqual([3]);
    });

    it('reads the same parameters from a JSON body', async () => {
      const params = { limit: 1, order: 'asc', filter: [{ key: 'pages', value: null }] };
      const { body } = await served.http.post(`/${pipe}`).send(params).expect(201);
      expect(amounts(body.items)).toEqual([4]);
      await served.http.post(`/${pipe}`).send([params]).expect(400);
    });

    it('refuses bad parameters, and never skips a filter', async () => {
      const cases: [string, RegExp][] = [
        ['limit=0', /limit/],
        ['limit=1001', /limit/],
        ['limit=1.5', /limit/],
        ['limit=', /limit/],
        ['limit=1&limit=2', /limit/],
        ['order=sideways', /order/],
        ['cursor=nonsense', /cursor/],
        ['from=yesterday', /from/],
        ['before=2030-01-02T10:00', /zone/],
        ['filter=', /filter/],
        ['filter=pages>50', /filter/],
        ['filter[0][key]=pages&filter[0][value]=9', /filter/],
        [filter({ key: 'pages', value: 9 }).replace('filter', 'filters'), /filter/],
        [filter(null), /filter/],
        [filter({ value: 9 }), /key/],
        [filter({ key: '', value: 9 }), /key/],
        [filter({ key: 'pages' }), /value|undefined/],
        [filter({ key: 'pages', op: '>', value: 9 }), /filter/],
        [filter({ key: 'pages', operator: 'LIKE', value: 9 }), /operator/],
        [filter({ key: 'pages', method: 'or', value: 9 }), /method/],
        [filter({ key: 'pages', value: { constructor: 1 } }), /filter/],
        [filter(Array(101).fill({ key: 'a', value: 1 })), /100/],
      ];
      for (const [query, message] of cases) {
        const { status, body } = await get(query);
        expect([query, status, String(body.message)]).toEqual([
          query,
          400,
          expect.stringMatching(message),
        ]);
      }
    });
  });
});
