// @sandbox: it mocks a module, which has to happen before the imports.

/** How far the machine's clock is off. A spec cannot set the real one. */
let mockLeadMs = 0;
const mockRealNow = Date.now;

jest.mock('node:vm', () => {
  const vm = jest.requireActual<typeof import('node:vm')>('node:vm');
  const runInNewContext = (code: string, ...rest: []): unknown =>
    code === 'Date.now' ? () => mockRealNow() + mockLeadMs : vm.runInNewContext(code, ...rest);
  return { ...vm, runInNewContext };
});

import { performance } from 'node:perf_hooks';
import { Logger } from '@nestjs/common';
import { TerminusModule } from '@nestjs/terminus';
import { type CashflowOptions, LedgerUnavailableException } from 'nestjs-cashflow';
import { CashflowHealthIndicator } from 'nestjs-cashflow/health';
import { describeServers } from '../support/describe-servers';
import { eventually } from '../support/eventually';
import { bootLedger, newOwner, type TestLedger } from '../support/ledger';
import { Payment } from '../support/payment-items';
import { countRows, useLedger } from '../support/suite-ledger';

const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;

/** Fakes `Date`, and nothing else. */
const fakeDate = (now: number) =>
  jest.useFakeTimers({
    now,
    doNotFake: [
      'nextTick',
      'performance',
      'hrtime',
      'queueMicrotask',
      'setImmediate',
      'clearImmediate',
      'setInterval',
      'clearInterval',
      'setTimeout',
      'clearTimeout',
    ],
  });

function setSystemClock(leadMs: number) {
  mockLeadMs = leadMs;
  fakeDate(mockRealNow() + leadMs);
}

describeServers('a system clock that disagrees with the database', (engine) => {
  const sound = useLedger(engine);
  let t: TestLedger;
  let warn: jest.SpyInstance;
  const warnings = () =>
    warn.mock.calls.map(([text]) => String(text)).filter((text) => /clock/.test(text));
  const health = async () =>
    (await t.app.get(CashflowHealthIndicator).isHealthy('it', { timeoutMs: 30_000 })).it;
  const boot = async (cashflow?: CashflowOptions) =>
    (t = await bootLedger(engine, {
      database: sound.database,
      cashflow: { clock: undefined, ...cashflow },
      imports: [TerminusModule],
      providers: [CashflowHealthIndicator],
    }));

  beforeEach(() => void (warn = jest.spyOn(Logger.prototype, 'warn').mockImplementation()));
  afterEach(async () => {
    mockLeadMs = 0;
    jest.useRealTimers().restoreAllMocks();
    await t.close();
  });

  it('writes nothing from the moment that it jumps ahead, until it is set right', async () => {
    const { credits, balances, ledger } = await boot();
    const owner = newOwner();
    await credits.add(owner, 100, { expiresAt: new Date(Date.now() + DAY) });
    const rows = await countRows(t);

    setSystemClock(365 * DAY);
    const calls = [
      () => credits.add(owner, 1),
      () => credits.history(owner),
      () => ledger.settleDue(),
      () => ledger.transaction((manager) => credits.using(manager).add(owner, 1)),
      () => balances.for(owner).currency('USD').insert(new Payment(1)).save(),
    ];
    for (const call of calls) await expect(call()).rejects.toThrow(LedgerUnavailableException);
    await expect(credits.add(owner, 1)).rejects.toThrow(/ahead of the database's.*maxClockSkewMs/);
    expect(await health()).toMatchObject({
      status: 'down',
      message: expect.stringMatching(/clock/),
    });
    expect(await countRows(t)).toBe(rows);
    expect(warnings()).toEqual([expect.stringMatching(/Writes are refused/)]);

    setSystemClock(0);
    await credits.add(owner, 1);
    expect(await credits.balance(owner)).toBe(101);
    expect(await health()).toEqual({ status: 'up' });
  });

  it('boots while it is ahead, and answers reads', async () => {
    setSystemClock(10 * MINUTE);
    const { credits } = await boot({ maxClockSkewMs: 5 * MINUTE });
    expect(warnings()).toHaveLength(1);
    expect(await credits.balance(newOwner())).toBe(0);
    await expect(credits.add(newOwner(), 1)).rejects.toThrow(LedgerUnavailableException);
  });

  it.each([
    [0.5 * MINUTE, []],
    [2 * MINUTE, [expect.stringMatching(/ahead of/)]],
    [-30 * DAY, [expect.stringMatching(/behind/)]],
  ])('writes on at a lead of %d ms, and warns from a minute', async (leadMs, expected) => {
    setSystemClock(leadMs);
    await (await boot()).credits.add(newOwner(), 1);
    expect(await health()).toEqual({ status: 'up' });
    expect(warnings()).toEqual(expected);
  });

  it('compares again after a minute of use', async () => {
    const { credits } = await boot();
    setSystemClock(10 * MINUTE);
    const now = performance.now.bind(performance);
    jest.spyOn(performance, 'now').mockImplementation(() => now() + 2 * MINUTE);
    await credits.add(newOwner(), 1);
    await eventually(() => expect(warnings()).toHaveLength(1));
  });

  it('takes a machine that has slept for what it is', async () => {
    const { credits, ledger } = await boot();
    const now = performance.now.bind(performance);
    jest.spyOn(performance, 'now').mockImplementation(() => now() - 3 * DAY);
    await ledger.transaction((manager) => credits.using(manager).add(newOwner(), 1));
    expect(warnings()).toEqual([]);
  });

  it('trusts a clock option', async () => {
    setSystemClock(365 * DAY);
    await (await boot({ clock: () => new Date() })).credits.add(newOwner(), 1);
    expect(warnings()).toEqual([]);
  });

  it('follows a faked Date, and sees no fault in it', async () => {
    fakeDate(Date.UTC(2040, 0, 1));
    const entry = await (await boot()).credits.add(newOwner(), 1);
    expect(entry.createdAt.getUTCFullYear()).toBe(2040);
    expect(warnings()).toEqual([]);
  });
});
