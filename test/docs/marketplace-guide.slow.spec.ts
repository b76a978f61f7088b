/* eslint-disable @typescript-eslint/no-unsafe-call, @typescript-eslint/no-unsafe-return -- the guide's services are untyped here */
import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { sqlite } from '../support/engines';
import { times } from '../support/outcomes';
import { withLedger } from '../support/suite-ledger';
import { MARKET, orderOf, type Payout } from './market';
import type { RunSettings } from './payout-run.child';
import { emit, makeProject } from './run-page';

describe('the guide to a marketplace', () => {
  const folder = makeProject();
  let child: ChildProcess | undefined;

  /** This bank has forgotten every idempotency key, so a payout that comes twice is sent twice. */
  const sent: Payout[] = [];
  const bank = createServer((request, response) => {
    if (request.method === 'GET')
      return void response.end(String(sent.some(({ payoutId }) => `/${payoutId}` === request.url)));
    void json(request).then((payout) => {
      // The run dies after the money has left, and before it hears of that.
      if (sent.push(payout as Payout) === 500) child!.kill('SIGKILL');
      else response.end('true');
    });
  });

  beforeAll(async () => {
    emit(MARKET, folder);
    await once(bank.listen(0, '127.0.0.1'), 'listening');
  });
  afterAll(() => {
    child?.kill('SIGKILL');
    bank.close().closeAllConnections();
    rmSync(folder, { recursive: true, force: true });
  });

  /** Gives the exit code and the signal. */
  function run(database: RunSettings['database']) {
    const bankUrl = `http://127.0.0.1:${(bank.address() as AddressInfo).port}`;
    const settings: RunSettings = { file: join(folder, 'payouts.module.js'), database, bankUrl };
    const execArgv = ['-r', join(__dirname, '../support/register.js')];
    child = fork(join(__dirname, 'payout-run.child.ts'), [JSON.stringify(settings)], { execArgv });
    return once(child, 'exit');
  }

  it('sends each of 1,000 payouts once if a run is killed midway and run again', () =>
    withLedger(sqlite, {}, async ({ balances, ledger, database }) => {
      const { OrdersService } = createRequire(__filename)(join(folder, 'orders.module.js'));
      const orders = new OrdersService(balances, ledger);
      const sellers = times(1000, String);
      const past = { availableAt: new Date('2020-01-01') };
      await Promise.all(sellers.map((id) => orders.paid(orderOf(id, { [id]: 11_000 }, past))));
      async function totalsOf(ownerType: string) {
        const totals = [];
        for await (const { total } of balances.accounts('USD', { ownerType }).stream())
          totals.push(total);
        return totals;
      }

      expect(await run(database.options)).toEqual([null, 'SIGKILL']);
      expect(sent).toHaveLength(500);
      expect((await totalsOf('outgoing')).filter((total) => total > 0)).toHaveLength(501);

      expect(await run(database.options)).toEqual([0, null]);
      expect(sent.map(({ sellerId, cents }) => `${sellerId} ${cents}`).sort()).toEqual(
        sellers.map((id) => `${id} 7000`).sort(),
      );
      expect(await totalsOf('seller')).toEqual(times(1000, () => 2000));
      expect(await totalsOf('outgoing')).toEqual(times(1000, () => 0));
      expect((await ledger.verify()).problems).toEqual([]);
    }));
});
