import { type Ref, ref } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { day } from '../support/suite-ledger';
import { cents, csvOf, rowsOf, sectionOf, sum } from './support/html';
import { serveConsole, type ServedConsole } from './support/serve-console';

describe.each(engines)('holds in a history on $name', (engine) => {
  let served: ServedConsole;
  beforeAll(async () => void (served = await serveConsole({ engine, platform: 'express' })));
  afterAll(() => served.close());

  const pagesOf = async (owner: Ref, filter: Record<string, string> = {}) =>
    (await served.turnPages('/account', { ...owner, ...filter }, 'Older')).map((page) =>
      rowsOf(sectionOf(page.replace(/<ol>.*?<\/ol>/gs, ''), 'history')),
    );

  describe('with entries between a hold and its end', () => {
    const user = ref('user', 1);
    const lines = async (filter: Record<string, string> = {}) =>
      (await pagesOf(user, filter)).flat().map((row) => [row[1], ...row.slice(2).slice(-2)]);
    const CAPTURED = ['Captured Render model large pages 3', '−40.00', '55.00 50.00 held earlier'];
    const RAN_OUT = ['Ran out A hold ran out', '0.00', '55.00'];

    beforeAll(async () => {
      const { credits, clock } = served;
      clock.set(day(0));
      await credits.add(user, 100, 'Top-up');
      const metadata = { model: 'large' };
      const hold = await credits.hold(user, 50, {
        description: 'Render',
        metadata,
        expiresAt: day(5),
      });
      await credits.deduct(user, 5, 'Lookup');
      clock.set(day(1));
      await credits.capture(user, hold.id, { amount: 40, metadata: { pages: 3 } });
      await credits.hold(user, 7);
      clock.set(day(2));
    });

    it('shows the net once, and explains the balances in between', async () => {
      expect(await lines()).toEqual([
        RAN_OUT,
        CAPTURED,
        ['Deduct Lookup', '−5.00', '45.00'],
        ['50.00 went on hold, and is settled in a later line', '50.00'],
        ['Add Top-up', '+100.00', '100.00'],
      ]);
    });

    const HELD = ['Hold Render model large', '−50.00', '50.00'];
    const RELEASED = ['Release A hold was settled pages 3 hold Render', '+50.00', '95.00'];
    const DEDUCTED = ['Deduct Capture of a hold pages 3 hold Render', '−40.00', '55.00'];

    it.each([
      [{ key: 'model', value: 'large' }, [HELD]],
      [{ key: 'pages' }, [DEDUCTED, RELEASED]],
      [{ kind: 'hold' }, [['Hold No description', '−7.00', '48.00'], HELD]],
      [{ kind: 'release' }, [['Release A hold ran out', '+7.00', '55.00'], RELEASED]],
      [{ from: '2030-01-02' }, [RAN_OUT, DEDUCTED, RELEASED]],
      [{ kind: 'hold', to: '2030-01-01' }, [HELD]],
    ])('shows the steps that %j keeps, which add up to its download', async (filter, expected) => {
      expect(await lines(filter)).toEqual(expected);
      const file = csvOf((await served.get('/history.csv', { ...user, ...filter })).text);
      expect(sum(file.map((it) => cents(it.credit) - cents(it.debit)))).toBe(
        sum(expected.map((it) => cents(it[1]))),
      );
    });
  });

  it('counts each hold once over many pages, where each balance follows from the last', async () => {
    const [{ credits }, user] = [served, ref('user', 2)];
    await credits.add(user, 10_000);
    const hold = (n: number) =>
      credits.hold(user, n + 2, {
        description: `Job ${n}`,
        metadata: { job: { odd: n % 2 === 1 } },
      });
    const early = [];
    for (let n = 0; n < 30; n++) {
      early.push(await hold(n));
      if (n % 7 === 0) await credits.deduct(user, 0.5);
    }
    for (let n = 30; n < 90; n++) await credits.capture(user, (await hold(n)).id, { amount: 1 });
    for (const [n, { id }] of early.entries()) {
      await (n % 3 ? credits.capture(user, id, { amount: 3 }) : credits.release(user, id));
    }
    const jobsOf = (pages: string[][][]) =>
      pages
        .flat()
        .flatMap((row) => /Job (\d+)/.exec(row[1]!)?.[1] ?? [])
        .map(Number)
        .sort((a, b) => a - b);
    const all = Array.from({ length: 90 }, (_, n) => n);

    const pages = await pagesOf(user);
    expect(pages.map((rows) => rows.length).slice(0, 3)).toEqual([25, 25, 25]);
    expect(jobsOf(pages)).toEqual(all);
    let [balance, net] = [0, 0];
    for (const row of pages.flat().reverse()) {
      const [after, heldEarlier] = row.at(-1)!.split(' ');
      const isAside = row.length === 3;
      net += isAside ? 0 : cents(row[3]);
      balance += isAside ? -cents(row[1]!.split(' ')[0]) : cents(row[3]) + cents(heldEarlier);
      expect(cents(after)).toBe(balance);
    }
    expect(net).toBe((await credits.balance(user)) * 100);

    expect(jobsOf(await pagesOf(user, { kind: 'hold' }))).toEqual(all);
    expect(jobsOf(await pagesOf(user, { key: 'job.odd', value: 'true' }))).toEqual(
      all.filter((n) => n % 2),
    );
    expect(jobsOf(await pagesOf(user, { key: 'none', test: 'unset' }))).toEqual(all);
    expect(jobsOf(await pagesOf(user, { kind: 'deduct' }))).toEqual(
      all.filter((n) => n >= 30 || n % 3),
    );
  });
});
