import {
  EntryQueryDto,
  HistoryQueryDto,
  InvalidInputException,
  InvalidQueryException,
} from 'nestjs-cashflow';
import { sqlite } from '../support/engines';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { countRows, day, useLedger } from '../support/suite-ledger';

/** Calls a method as JavaScript can, with no compiler in the way. */
const call = (target: object, method: string, ...args: unknown[]): unknown =>
  Reflect.apply(Reflect.get(target, method) as () => unknown, target, args);

async function expectRefusal(
  refused: unknown,
  type: new (message: string) => Error,
  message: RegExp,
): Promise<void> {
  await expect(refused).rejects.toThrow(type);
  await expect(refused).rejects.toThrow(message);
}

// Arguments are checked before any statement is sent, so one engine stands for all.
describe('arguments', () => {
  const t = useLedger(sqlite);
  const busy = newOwner();
  beforeAll(async () => {
    t.clock.set(day(0));
    await Promise.all(times(12, () => t.credits.add(busy, 1, { metadata: { plan: 'pro' } })));
  });

  describe.each(['add', 'deduct', 'transfer', 'hold', 'capture', 'release', 'refund'])(
    'of %s',
    (method) => {
      let write: (...details: unknown[]) => unknown;
      beforeEach(async () => {
        const owner = newOwner();
        await t.credits.add(owner, 10);
        const [hold, spent] = [await t.credits.hold(owner, 1), await t.credits.deduct(owner, 1)];
        const special: Record<string, unknown[]> = {
          transfer: [newOwner(), 1],
          capture: [hold.id],
          release: [hold.id],
          refund: [spent.id],
        };
        write = (...details) =>
          call(t.credits, method, owner, ...(special[method] ?? [1]), ...details);
      });

      it.each<[unknown[], RegExp]>([
        [['Top-up', { k: 1 }], /too many.*\{ description, metadata \}/],
        [[undefined, { k: 1 }], /too many/],
        [['Top-up', undefined, 'key'], /too many: "key"/],
        [[day(1)], /an object such as \{ description, metadata/],
        [[new Map([['description', 'Top-up']])], /an object such as/],
      ])('are refused if they end in %p', async (details, message) => {
        const entries = await countRows(t);
        await expectRefusal(write(...details), InvalidInputException, message);
        expect(await countRows(t)).toBe(entries);
      });

      it('may end in an instance of a class, and in undefined', async () => {
        class Note {
          description = 'Noted';
        }
        await write(new Note(), undefined);
        expect(t.events.at(-1)).toMatchObject({ description: 'Noted' });
      });
    },
  );

  describe.each<[string, unknown[]]>([
    ['history', []],
    ['byMetadata', ['plan', 'pro']],
    ['byMetadata', ['plan', '=', 'pro']],
    ['historyWithMetadata', [[{ key: 'plan', value: 'pro' }]]],
  ])('of %s with %j', (method, filter) => {
    const read = (...options: unknown[]): unknown =>
      call(t.credits, method, busy, ...filter, ...options);

    it.each<[unknown[]]>([[[20]], [['asc']], [[[20]]], [[20, 'asc']], [[{ limit: 20 }, 'asc']]])(
      'are refused if they end in %j',
      (options) => expectRefusal(read(...options), InvalidQueryException, /\{ limit, order \}/),
    );

    it.each<[unknown[], number]>([
      [[undefined, undefined], 10],
      [[{ limit: 3 }, undefined], 3],
      [[Object.assign(new HistoryQueryDto(), { limit: 3 })], 3],
      [[Object.assign(new EntryQueryDto(), { limit: 3, cursor: 'unused' })], 3],
      [[Object.assign(Object.create(null), { limit: '11', lang: 'en' })], 11],
    ])('may end in %j', async (options, count) => {
      expect(await read(...options)).toHaveLength(count);
    });
  });

  describe('of page', () => {
    const page = (...args: unknown[]): unknown => call(t.credits.query(busy), 'page', ...args);

    it('are refused if the cursor is misplaced', async () => {
      const first = await t.credits.query(busy).page();
      const { nextCursor } = first;
      for (const args of [[nextCursor], [20], [{ limit: 5 }, nextCursor]]) {
        await expectRefusal(page(...args), InvalidQueryException, /\{ limit, cursor \}/);
      }
      for (const slip of [{ nextCursor }, { nextCursor: null }, { ...first, cursor: null }]) {
        await expectRefusal(page(slip), InvalidQueryException, /\{ cursor: nextCursor \}/);
      }
    });

    it('may have other fields', async () => {
      const first = await t.credits.query(busy).page();
      const cursor = first.nextCursor;
      const last = { items: [{ runningBalance: 2 }, { runningBalance: 1 }], nextCursor: null };
      expect(await page({ ...first, cursor })).toMatchObject(last);
      expect(await page(Object.assign(new EntryQueryDto(), { cursor }))).toMatchObject(last);
      expect(await page({ lang: 'en', nextCursor: undefined }, undefined)).toEqual(first);
      expect(await page(null)).toEqual(first);
    });
  });

  it.each<[string, unknown[], RegExp]>([
    ['order', ['createdAt', 'asc'], /'asc' or 'desc' alone/],
    ['whereMetadataContains', ['tags', 'a', 'b'], /one array/],
    ['orWhereMetadataContains', ['tags', 'a', 'b'], /one array/],
    ['whereMetadataHas', ['plan', 'pro'], /use whereMetadata/],
    ['orWhereMetadataHas', ['plan', 'pro'], /use whereMetadata/],
    ['whereMetadataNull', ['plan', false], /use whereMetadata/],
    ['orWhereMetadataNull', ['plan', false], /use whereMetadata/],
  ])('of %s are refused if they are %j', (method, args, message) => {
    const build = (): unknown => call(t.credits.query(busy), method, ...args);
    expect(build).toThrow(InvalidQueryException);
    expect(build).toThrow(message);
  });

  it.each<[unknown[], RegExp]>([
    [[undefined], /takes a function.*not undefined/],
    [[Promise.resolve()], /takes a function/],
    [['SERIALIZABLE', () => Promise.resolve()], /isolation level/],
    [[() => Promise.resolve(), 'SERIALIZABLE'], /isolation level/],
  ])('of transaction are refused if they are %p', (args, message) =>
    expectRefusal(call(t.ledger, 'transaction', ...args), InvalidInputException, message),
  );
});
