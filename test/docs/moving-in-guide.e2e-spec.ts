import { BalanceService, ref } from 'nestjs-cashflow';
import { fromRows } from 'nestjs-cashflow/import';
import { DataSource } from 'typeorm';
import { times } from '../support/outcomes';
import { usePage } from './run-page';
import { runScript } from './run-script';
import { type Story, trials, untried } from './trials';

const PAGE = 'docs/guides/moving-in.md';

describe('the guide to moving in', () => {
  const page = usePage(PAGE);
  beforeEach(() => page.app.get(DataSource).synchronize());
  const users = () => page.app.get(DataSource).getRepository(page.code.User);
  const setColumn = (...balances: string[]) =>
    users().save(balances.map((balance, index) => ({ id: 10 + index, balance })));
  const balances = () => page.credits.balances(times(3, (index) => ref('user', 10 + index)));

  function moveIn(...flags: string[]) {
    function createApplicationContext(module: unknown) {
      expect(module).toBe(page.code.StorageModule);
      return { get: (token: string) => page.app.get<object>(token), close() {} };
    }
    const NestFactory = { createApplicationContext };
    return runScript(PAGE, 'move-in.js', { code: page.code, NestFactory, flags });
  }

  it('checks, writes, and adds nobody twice after they have spent', async () => {
    await setColumn('12.50', '0', '-3');
    expect(await moveIn()).toEqual([0, '3 new, 0 moved in before.', 'Nothing was written.']);
    expect(await balances()).toEqual([0, 0, 0]);
    expect(await moveIn('--write')).toEqual([0, '3 new, 0 moved in before.']);
    expect(await balances()).toEqual([12.5, 0, -3]);

    await page.credits.deduct(await users().findOneByOrFail({ id: 10 }), 2);
    await page.credits.add(ref('user', 12), 5);
    expect(await moveIn('--write')).toEqual([0, '0 new, 3 moved in before.']);
    expect(await balances()).toEqual([10.5, 0, 2]);
  });

  it('names the user of a bad row, and writes nothing', async () => {
    await setColumn('12.50', '0.005');
    expect(await moveIn('--write')).toEqual([
      1,
      expect.stringMatching(/^User 11: .*decimal/),
      'Nothing was written.',
    ]);
    expect(await balances()).toEqual([0, 0, 0]);
  });

  it('finds the writes of a forgotten writer, which can be mended as it says', async () => {
    await setColumn('12.50', '0');
    await moveIn('--write');
    await setColumn('0', '7', '4');
    expect(await moveIn()).toEqual([
      1,
      expect.stringMatching(/^User 10: .*changed/),
      expect.stringMatching(/^User 11: .*changed/),
      'Nothing was written.',
    ]);

    await page.credits.deduct(ref('user', 10), 2);
    await page.credits.deduct(ref('user', 10), 12.5, { ifShort: 'debt' });
    await page.credits.add(ref('user', 11), 7);
    await setColumn('12.50', '0');
    expect(await moveIn('--write')).toEqual([0, '1 new, 2 moved in before.']);
    expect(await balances()).toEqual([-2, 7, 4]);
  });

  it("makes a seller's row available money", async () => {
    const user = ref('user', 1);
    const row = { id: 'opening', owner: user, amount: 900, currency: 'USD', key: 'opening' };
    await page.ledger.import(fromRows(() => [row]));
    expect(await page.app.get(BalanceService).summary(user, 'USD')).toMatchObject({
      available: 900,
    });
  });

  let nextId = 100;
  const story: Story = async () => {
    await users().clear();
    const rows = ['12.50', '0', '-3'].map((balance) => ({ id: nextId++, balance }));
    await users().save(rows);
    const succeed =
      (...flags: string[]) =>
      async () => {
        const [exitCode, ...lines] = await moveIn(...flags);
        if (exitCode !== 0) throw new Error(lines.join('\n'));
      };
    return {
      steps: [succeed(), succeed('--write')],
      read: () => page.credits.balances(rows.map(({ id }) => ref('user', id))),
    };
  };
  it.each(trials)('moves each user in once %s', async (_, trial) =>
    expect(await trial(story)).toEqual([12.5, 0, -3]),
  );

  it('has had a failure at each await', () => expect(untried(PAGE)).toEqual([]));
});
