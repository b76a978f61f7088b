import { Logger } from '@nestjs/common';
import { CommitOutcomeUnknownException, CreditsAdded, OutboxService } from 'nestjs-cashflow';
import { describeServers } from '../support/describe-servers';
import { eventually } from '../support/eventually';
import { COMMIT, type Mishap, ONE_STATEMENT_WRITE } from '../support/fault-proxy';
import { newOwner } from '../support/ledger';
import { heard } from '../support/suite-ledger';
import { useProxiedLedger } from './proxied-ledger';

describeServers('a connection lost with the outbox on', (engine) => {
  const world = useProxiedLedger(engine, { lockTimeoutMs: 1000, events: { outbox: true } });
  beforeEach(() => void jest.spyOn(Logger.prototype, 'warn').mockImplementation());
  afterEach(() => jest.restoreAllMocks());
  const drained = () =>
    eventually(async () =>
      expect(await world.other.app.get(OutboxService).status()).toMatchObject({ pending: 0 }),
    );

  it.each<Mishap>(['lose-request', 'lose-reply'])('stores the event once: %s', async (mishap) => {
    const { t, proxy } = world;
    const first = await Promise.all([t.credits.add(newOwner(), 5), proxy.trap(COMMIT, mishap)]);
    await drained();
    const commits = engine.name === 'citus' ? COMMIT : ONE_STATEMENT_WRITE;
    const second = await Promise.all([t.credits.add(newOwner(), 5), proxy.trap(commits, mishap)]);
    await drained();
    expect(t.events).toMatchObject([{ id: first[0].id }, { id: second[0].id }]);
  });

  it('delivers the event of a write whose caller never learned of it', async () => {
    const { t, proxy } = world;
    const adding = t.ledger.transaction((manager) => t.credits.using(manager).add(newOwner(), 5));
    await Promise.all([
      expect(adding).rejects.toThrow(CommitOutcomeUnknownException),
      proxy.trap(COMMIT, 'lose-reply'),
    ]);
    await drained();
    expect(t.events).toEqual([expect.any(CreditsAdded)]);
  });

  it('records a delivery once the database is back, without delivering again', async () => {
    const { t, proxy } = world;
    const sprung = proxy.trap(/DELETE[^]*cashflow_outbox/, 'lose-request');
    await t.credits.add(newOwner(), 5);
    await sprung;
    await drained();
    expect(await heard(t)).toEqual(['CreditsAdded']);
  });
});
