import { AsyncLocalStorage } from 'node:async_hooks';
import { type CallHandler, Controller, Get, UseInterceptors } from '@nestjs/common';
import { ChargeCredits, LedgerService, LockTimeoutException, type Ref } from 'nestjs-cashflow';
import { defer, firstValueFrom, Subject } from 'rxjs';
import type { EntityManager } from 'typeorm';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { serve, type Served, signal } from './serve';

const ambient = new AsyncLocalStorage<EntityManager>();
let served: Served;
let user: Ref;
let work: () => unknown;

const inTransaction = <T>(run: () => Promise<T>) =>
  served.app.get(LedgerService).transaction((manager) => ambient.run(manager, run));

const transactional = {
  intercept: (_context: unknown, next: CallHandler) =>
    defer(() => inTransaction(() => firstValueFrom(next.handle()))),
};
const Paid = () => ChargeCredits({ amount: 10, owner: () => user });

@Controller()
class PaidController {
  @Get('plain') @Paid() plain() {
    return work();
  }
}

@Controller()
@UseInterceptors(transactional)
class TransactionalController {
  @Get('transactional') @Paid() run() {
    return work();
  }
}

describe.each(engines)('@ChargeCredits among transactions on $name', (engine) => {
  beforeAll(async () => {
    served = await serve(
      { engine, platform: 'express' },
      { controllers: [PaidController, TransactionalController] },
      { ambientManager: () => ambient.getStore() },
    );
  });
  afterAll(() => served.close());
  beforeEach(() => served.credits.add((user = newOwner()), 25));
  afterEach(() => jest.restoreAllMocks());

  const expectBalance = async (balance: number) =>
    expect(await served.credits.summary(user)).toMatchObject({ balance, held: 0 });

  it("joins the request's transaction, and passes it on to the handler", async () => {
    work = () => ({ joined: ambient.getStore() !== undefined });
    await served.http.get('/transactional').expect(200, { joined: true });
    await expectBalance(15);

    work = () => Promise.reject(new Error('broken'));
    await served.http.get('/transactional').expect(500);
    expect(await served.credits.history(user)).toHaveLength(4);
    await expectBalance(15);
  });

  it('stays out of a transaction that happens to emit its result', async () => {
    const [result, listening] = [new Subject<string>(), signal()];
    work = () => defer(() => (listening.fire(), result));
    const answer = served.http.get('/plain').then(({ text }) => text);
    await listening.fired;
    const other = inTransaction(() => {
      result.next('done');
      result.complete();
      return Promise.reject(new Error('rolled back'));
    });
    await expect(other).rejects.toThrow('rolled back');
    expect(await answer).toBe('done');
    await expectBalance(15);
  });

  it('withholds the result when the capture cannot be stored', async () => {
    jest.spyOn(served.credits, 'capture').mockRejectedValue(new LockTimeoutException());
    work = () => 'secret';
    expect((await served.http.get('/plain').expect(503)).text).not.toContain('secret');
    served.clock.advance(15 * 60_000);
    await expectBalance(25);
  });
});
