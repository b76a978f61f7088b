import type { Owner } from 'nestjs-cashflow';
import type { DataSource } from 'typeorm';
import { describeServers } from '../support/describe-servers';
import { bootLedger, newOwner, type TestLedger } from '../support/ledger';
import { outcomeOf } from '../support/outcomes';
import { heard, qualified, statement, useLedger, withLedger } from '../support/suite-ledger';

type Distort = (answer: never) => unknown;
type PgResult = { rows: { answer: string }[] };
interface Connection {
  query(this: Connection, ...args: unknown[]): unknown;
}

const inCell =
  (change: (text: string) => unknown) =>
  ({ rows }: PgResult) => ({ rows: rows.map(({ answer }) => ({ answer: change(answer) })) });

const ANSWERS: Record<string, [string, Distort][]> = {
  postgres: [
    ['nothing', () => undefined],
    ['no rows', () => ({ rows: [] })],
    ['rows as arrays', ({ rows }: PgResult) => ({ rows: rows.map((it) => Object.values(it)) })],
    ['bytes', inCell((text) => Buffer.from(text))],
    ['a boolean', inCell(() => true)],
    ['null', inCell(() => null)],
    ['half of the text', inCell((text) => text.slice(0, text.length >> 1))],
    ['JSON with other types', inCell(() => '{"missed":1,"heads":2}')],
    ['JSON with an empty error', inCell(() => '{"code":null}')],
  ],
  mysql: [
    ['nothing', () => undefined],
    ['no rows', () => []],
    ['an empty object', () => ({})],
    ['text', (reply) => JSON.stringify(reply)],
    ['bytes', (reply) => Buffer.from(JSON.stringify(reply))],
    ['a list around it', (reply) => [reply]],
    ['a row of nulls', () => [[{ owner_key: null, hash: null }], {}]],
  ],
};

const IS_THE_WRITE = /^SELECT \S*cashflow_append|^BEGIN NOT ATOMIC|^CALL /;

/** Lets the next one-statement write run, and changes the answer that the driver gives. */
async function distortNextWrite(dataSource: DataSource, distort: Distort) {
  const runner = dataSource.createQueryRunner();
  let driver = (await runner.connect()) as Connection;
  await runner.release();
  while (!Object.hasOwn(driver, 'query')) driver = Object.getPrototypeOf(driver);

  const seen = { count: 0 };
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is called on each connection
  const { query } = driver;
  jest.spyOn(driver, 'query').mockImplementation(function (this: Connection, ...args) {
    const [options, done] = args as [{ sql?: string; text?: string }, (...it: unknown[]) => void];
    if (seen.count > 0 || !IS_THE_WRITE.test(options.text ?? options.sql ?? '')) {
      return query.apply(this, args);
    }
    seen.count += 1;
    return done
      ? query.call(this, options, (error: unknown, reply: never) => done(error, distort(reply)))
      : (query.call(this, options) as Promise<never>).then(distort);
  });
  return seen;
}

// Citus does not use the one-statement write.
describeServers(
  "a driver's odd answer to a write",
  (engine) => {
    const t = useLedger(engine);
    let other: TestLedger;
    beforeAll(async () => void (other = await bootLedger(engine, { database: t.database })));
    afterAll(() => other.app.close());
    afterEach(() => jest.restoreAllMocks());

    describe.each([
      ['of its own', (owner: Owner) => t.credits.deduct(owner, 3)],
      [
        'joined',
        (owner: Owner) => t.ledger.transaction((it) => t.credits.using(it).deduct(owner, 3)),
      ],
    ])('%s', (_, deduct) => {
      it.each(ANSWERS[engine.dialect]!)('leaves one entry if it is %s', async (_, distort) => {
        other.clock.set(t.clock.now());
        // The statement stores the write in one case, and finds a newer head in the other.
        for (const last of [t, other]) {
          const owner = newOwner();
          await t.credits.add(owner, 5);
          await last.credits.add(owner, 5);
          await heard(t);

          const seen = await distortNextWrite(t.dataSource, distort);
          expect(await deduct(owner)).toMatchObject({ runningBalance: 7 });
          jest.restoreAllMocks();
          expect(seen.count).toBe(1);
          expect(await statement(t.credits, owner)).toEqual([
            'add 5 → 5',
            'add 5 → 10',
            'deduct 3 → 7',
          ]);
          expect(await heard(t)).toEqual(['CreditsDeducted']);
        }
      });
    });

    it("repeats no other call of the commit if it holds one owner's damaged head", () =>
      withLedger(engine, { typeorm: { poolSize: 2 } }, async (own) => {
        const [damaged, sound] = [newOwner(), newOwner()];
        for (const owner of [damaged, sound]) await own.credits.add(owner, 5);
        await own.dataSource.query(`UPDATE ${qualified(own, 'cashflow_accounts')}
        SET balances = '[', hash = owner_key WHERE owner_id = '${damaged.id}'`);

        const calls = [damaged, sound].map((owner) => outcomeOf(own.credits.add(owner, 1)));
        expect((await Promise.all(calls)).map((it) => it === 'ok')).toEqual([false, true]);
        expect(await statement(own.credits, sound)).toEqual(['add 5 → 5', 'add 1 → 6']);
      }));
  },
  ['postgres', 'mariadb', 'mysql'],
);
