/* eslint-disable @typescript-eslint/no-unsafe-call, @typescript-eslint/no-unsafe-return -- the guides' services are untyped here */
import { NestFactory } from '@nestjs/core';
import { EventEmitter2 } from '@nestjs/event-emitter';
import { BalanceService, CreditsLow, OutboxService, ref } from 'nestjs-cashflow';
import { fromRows } from 'nestjs-cashflow/import';
import { DataSource } from 'typeorm';
import { CashflowRuntime } from '../../lib/module/cashflow.runtime';
import { eventually } from '../support/eventually';
import { gate, times } from '../support/outcomes';
import { usePage } from './run-page';

const user = ref('user', 1);
afterEach(() => jest.restoreAllMocks());

describe('the guide to moving in', () => {
  const page = usePage('docs/guides/moving-in.md');
  const users = () => page.app.get(DataSource).getRepository(page.code.User);
  const setColumn = (...balances: string[]) =>
    users().save(balances.map((balance, index) => ({ id: 10 + index, balance })));
  const balances = () => page.credits.balances(times(3, (index) => ref('user', 10 + index)));

  async function moveIn(...flags: string[]) {
    const closed = gate();
    const app = { get: (token: string) => page.app.get(token), close: closed.open };
    jest.spyOn(NestFactory, 'createApplicationContext').mockResolvedValue(app as never);
    jest.replaceProperty(process, 'argv', ['node', 'move-in.js', ...flags]);
    const log = jest.spyOn(console, 'log').mockReset().mockReturnValue();
    page.runScript('move-in.js');
    await closed.opened;
    const { exitCode } = process;
    process.exitCode = undefined;
    return [exitCode, ...log.mock.calls.flat()];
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

    await page.credits.deduct(ref('user', 10), 12.5);
    await page.credits.add(ref('user', 11), 7);
    await setColumn('12.50', '0');
    expect(await moveIn('--write')).toEqual([0, '1 new, 2 moved in before.']);
    expect(await balances()).toEqual([0, 7, 4]);
  });

  it("makes a seller's row available money", async () => {
    const row = { id: 'opening', owner: user, amount: 900, currency: 'USD', key: 'opening' };
    await page.ledger.import(fromRows(() => [row]));
    expect(await page.app.get(BalanceService).summary(user, 'USD')).toMatchObject({
      available: 900,
    });
  });
});

describe('the guide to deleting a user', () => {
  const page = usePage('docs/guides/deleting-a-user.md');
  const close = () => page.get('ClosingService').close('1');
  const buy = () =>
    page.credits.add(user, 50, {
      description: 'Private',
      metadata: { note: 'Private' },
      idempotencyKey: 'payment:Private',
    });
  const state = async () => {
    const { balance, held } = await page.credits.summary(user);
    return [balance, held];
  };
  const subscribe = (name = 'default') =>
    page.credits.setAllowance(user, { name, amount: 200, every: 'month' });

  it('has the figures of its table, with three calls at once', () =>
    page.followTable(state, [
      () => Promise.all([subscribe(), buy()]),
      () => page.credits.hold(user, 30),
      () => Promise.all(times(3, close)),
      () => page.clock.set('2030-02-15'),
      buy,
    ]));

  it("erases the user's words on both sides, and leaves the wallet frozen", async () => {
    const other = ref('user', 2);
    await buy();
    await page.credits.transfer(user, other, 10, 'Private');
    await page.credits.add(other, 1, 'Kept');
    await close();
    const entries = await page.credits.queryAll().get();
    expect(entries).toHaveLength(5);
    expect(JSON.stringify(entries)).not.toContain('Private');
    expect(await page.credits.history(other)).toMatchObject([
      { description: 'Kept', runningBalance: 11 },
      { description: null },
    ]);

    await page.credits.add(user, 5, 'Private');
    await expect(page.credits.deduct(user, 1)).rejects.toMatchObject({ status: 403 });
    await close();
    expect(await state()).toEqual([0, 0]);
    expect(JSON.stringify(await page.credits.history(user))).not.toContain('Private');
  });

  it('finishes at the second call if the first is cut off, and charges no card', async () => {
    await page.credits.setControls(user, { lowBalance: 10 });
    await Promise.all([subscribe(), subscribe('bonus'), buy()]);
    const topUp = jest.fn();
    page.app.get(EventEmitter2).on(CreditsLow.event, topUp);
    for (const step of ['close', 'erase'] as const) {
      jest.spyOn(page.ledger, step).mockRejectedValueOnce(new Error('Cut off'));
      await expect(close()).rejects.toThrow('Cut off');
    }
    await close();
    page.clock.set('2030-02-15');
    expect(await page.credits.summary(user)).toMatchObject({ balance: 0, held: 0, allowances: [] });
    expect(JSON.stringify(await page.credits.history(user))).not.toContain('Private');
    expect(topUp).not.toHaveBeenCalled();
  });

  it('finds what is left of a purchase, and refunds it from a frozen wallet', async () => {
    const { id } = await page.credits.add(user, 50, { paid: { amount: 500, currency: 'USD' } });
    await page.credits.deduct(user, 20);
    await subscribe();
    await page.credits.add(user, 15, 'Gift');
    await page.ledger.freeze(user);

    const { grants } = await page.credits.summary(user);
    const amount = grants.find(({ creditId }) => creditId === id)!.remaining;
    expect(amount).toBe(30);
    await page.credits.reverseUpTo(user, id, amount, { ifShort: 'debt' });
    expect(await page.credits.balance(user)).toBe(215);
    await close();
    expect(await state()).toEqual([0, 0]);
  });

  it('keeps a debt, and makes none out of an overdraft', async () => {
    await page.credits.setControls(user, { overdraftLimit: 100 });
    await buy();
    await Promise.all(times(3, close));
    expect(await state()).toEqual([0, 0]);

    const debtor = ref('user', 2);
    await page.credits.deduct(debtor, 7, { ifShort: 'debt' });
    await page.get('ClosingService').close('2');
    expect(await page.credits.balance(debtor)).toBe(-7);
  });
});

describe('the guide to production', () => {
  const page = usePage('docs/guides/production.md');

  it('sends a mail again under the same id after a failure', async () => {
    const send = jest.spyOn(page.get('Mailer'), 'send').mockRejectedValueOnce(new Error('Down'));
    await page.credits.add(user, 60);
    await page.credits.deduct(user, 20);
    await eventually(async () => {
      expect(send).toHaveBeenCalledTimes(2);
      expect(await page.app.get(OutboxService).status()).toMatchObject({ pending: 0, dead: 0 });
    });
    expect(send.mock.calls[0]).toEqual(send.mock.calls[1]);
    expect(send).toHaveBeenLastCalledWith({
      eventId: expect.any(String),
      userId: '1',
      text: '40 credits are left.',
    });
  });

  it('raises the alert for a dead letter, and stays in the load balancer', async () => {
    await page.http.get('/health/events').expect(200);
    const { outbox } = page.app.get(CashflowRuntime);
    jest.spyOn(outbox, 'status').mockResolvedValue({ pending: 0, dead: 1, oldestPendingAt: null });
    await page.http.get('/health/events').expect(503, /dead letters/);
    await page.http.get('/health').expect(200, /"up"/);
  });

  it('turns on the shutdown hooks before it listens', async () => {
    const listening = gate();
    const app = { enableShutdownHooks: jest.fn(), listen: listening.open };
    const create = jest.spyOn(NestFactory, 'create').mockResolvedValue(app as never);
    page.runScript('main.js');
    await listening.opened;
    expect(create).toHaveBeenCalledWith(page.code.AppModule, { rawBody: true });
    expect(app.enableShutdownHooks).toHaveBeenCalled();
  });
});
