import type { CashflowOptions } from 'nestjs-cashflow';
import type { Engine } from '../support/engines';
import { FaultProxy } from '../support/fault-proxy';
import { bootLedger, type TestLedger } from '../support/ledger';

/** `t` reaches a new database through the proxy, and `other` is a second instance that does not. */
export function useProxiedLedger(engine: Engine, cashflow: CashflowOptions = {}) {
  const world = {} as { t: TestLedger; other: TestLedger; proxy: FaultProxy };
  beforeEach(async () => {
    world.other = await bootLedger(engine);
    const { proxy, proxied } = await FaultProxy.before(world.other.database);
    world.proxy = proxy;
    world.t = await bootLedger(engine, { database: proxied, cashflow });
  });
  afterEach(async () => {
    await world.t.close();
    await world.proxy.close();
    await world.other.close();
  });
  return world;
}
