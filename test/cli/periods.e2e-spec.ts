import { PeriodClosedException, ref } from 'nestjs-cashflow';
import { readCsv } from '../ledger/read-csv';
import { signed } from '../marketplace/support';
import { twoEngines } from '../support/engines';
import { countRows, useLedger } from '../support/suite-ledger';
import { flagsOf, run, runJson } from './run';

const [user, shop] = [ref('user', 1), ref('shop', 1)];
const ZONE = ['--time-zone', 'Europe/Berlin'];
const JANUARY = ['--from', '2020-01-01', '--before', '2020-02-01', ...ZONE];
const END = '2020-01-31T23:00:00.000Z';
const HOSTILE = '=cmd\u001b[2J';

// The command line goes by the real time, so these books lie in the past.
describe.each(twoEngines)('closing and reporting from the command line on $name', (engine) => {
  const t = useLedger(engine);
  const argv = (...args: string[]) => [...args, ...flagsOf(t.database), '--no-config'];
  const sale = (amount: number, book = 'sales') =>
    t.balances.for(shop).currency('USD').insert(signed(amount, book));

  beforeAll(async () => {
    t.clock.set('2020-01-10');
    await t.credits.add(user, 1000, {
      paid: { amount: 999, currency: 'USD' },
      expiresAt: '2020-01-20',
    });
    await t.credits.deduct(user, 400);
    await sale(1250, HOSTILE).save();
    t.clock.set(END);
    await sale(7).save();
  });

  it("prints a local month's movements and revenue as a table, and writes nothing", async () => {
    const entries = await countRows(t);
    const { code, stdout, stderr } = await run(argv('report', ...JANUARY));
    expect([code, stderr]).toEqual([0, '']);
    expect(stdout.split('\n')).toEqual([
      'MOVEMENTS',
      'account          unit            opening   debits  credits   closing',
      '=cmd\\u001b[2J    USD                0.00    12.50     0.00    -12.50',
      'owners:shop      USD                0.00     0.00    12.50     12.50',
      'credits:expired  wallet:default     0.00     0.00   600.00    600.00',
      'credits:issued   wallet:default     0.00  1000.00     0.00  -1000.00',
      'credits:spent    wallet:default     0.00     0.00   400.00    400.00',
      'owners:user      wallet:default     0.00  1000.00  1000.00      0.00',
      '',
      'REVENUE',
      'wallet   currency  opening  sold  used  expired  reversed  closing',
      'default  USD          0.00  9.99  4.00     5.99      0.00     0.00',
      '',
    ]);
    expect(await countRows(t)).toBe(entries);
    expect((await run(argv('report', '--before', '2019-01-01'))).stdout).toBe(
      'No movements.\n\nNo revenue.\n',
    );
  });

  it('prints them as one CSV file, or as the JSON of the service', async () => {
    const period = { from: '2020-01-01', before: '2020-02-01', timeZone: 'Europe/Berlin' };
    const [movements, revenue] = [await t.ledger.movements(period), await t.ledger.revenue(period)];
    expect(await runJson(argv('report', ...JANUARY))).toEqual({
      code: 0,
      ok: true,
      movements,
      revenue,
    });

    const rows = readCsv((await run(argv('report', ...JANUARY, '--format', 'csv'))).stdout);
    expect(rows).toMatchObject([
      { ...movements[0], report: 'movements', account: `'${HOSTILE}`, sold: '' },
      ...movements.slice(1),
      {
        report: 'revenue',
        account: 'default',
        unit: 'USD',
        sold: '9.99',
        expired: '5.99',
        debits: '',
      },
    ]);
  });

  it('exports the same month, by its end or by its last day', async () => {
    const amounts = async (...period: string[]) =>
      readCsv((await run(argv('export', '--owner', 'shop:1', ...period))).stdout).map(
        (it) => it.credit,
      );
    expect(await amounts(...JANUARY)).toEqual(['12.50']);
    expect(await amounts('--to', '2020-01-31', ...ZONE)).toEqual(['12.50']);
    expect(await amounts('--to', '2020-01-31')).toEqual(['12.50', '0.07']);
  });

  it('closes a month for the application, and reopens it', async () => {
    const close = argv('close-period', '--before', '2020-02-01', ...ZONE, '--actor', 'employee:7');
    const backdate = () => sale(1).effectiveAt('2020-01-15').save();
    expect((await run(close)).stdout).toBe(
      `Closed the period. The books are closed before ${END}.\n`,
    );
    expect(await runJson(close)).toEqual({ code: 0, ok: true, closed: false, closedBefore: END });
    expect(await t.ledger.closedPeriods()).toMatchObject([{ actor: ref('employee', 7) }]);
    t.clock.set(new Date());
    await expect(backdate()).rejects.toThrow(PeriodClosedException);

    const reopen = (from: string) => [
      'reopen-period',
      '--from',
      from,
      ...ZONE,
      ...flagsOf(t.database),
    ];
    expect(await runJson(reopen('2020-02-01'))).toMatchObject({ reopened: 0, closedBefore: END });
    expect((await run(reopen('2020-01-31'))).stdout).toBe('Undid 1 close. No period is closed.\n');
    await backdate();
    expect((await t.ledger.verify()).problems).toEqual([]);
  });

  it.each([
    [['close-period'], 'Give --before'],
    [['close-period', '--before', '2020-02-30'], '--before'],
    [['close-period', '--before', '2999-01-01T00:00:00Z'], 'hour'],
    [['close-period', '--before', '2020-01-01'], 'Give --time-zone'],
    [['reopen-period', '--from', '2020-01-01'], 'Give --time-zone'],
    [['close-period', '--before', '2020-01-01', '--time-zone', 'Mars'], 'IANA'],
    [['close-period', '--before', '2020-01-01', ...ZONE, '--actor', '7'], 'type:id'],
    [['reopen-period'], 'Give --from'],
    [['report', '--from', '2020-02-01', '--before', '2020-01-01'], 'ends before it starts'],
    [['report', '--format', 'xml'], 'table or csv'],
    [['export', '--to', '2020-01-31', '--before', '2020-02-01'], 'not both'],
  ])('refuses %j', async (args, message) => {
    const entries = await countRows(t);
    expect(await run(argv(...args))).toEqual({
      code: 2,
      stdout: '',
      stderr: expect.stringContaining(message),
    });
    expect(await countRows(t)).toBe(entries);
  });
});
