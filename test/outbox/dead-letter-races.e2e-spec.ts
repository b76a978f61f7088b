import { CreditsAdded } from 'nestjs-cashflow';
import type { DbWork } from '../../lib/journal/ports/journal-store';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { exhaust, type OutboxLedger, useOutbox } from './outbox-ledger';

/** Runs `rival` between the next call's look at the dead letters and its write. */
function afterNextRead({ outbox }: OutboxLedger, rival: () => Promise<boolean>): void {
  const { database } = outbox['deps'];
  const read = database.read.bind(database);
  jest.spyOn(database, 'read').mockImplementationOnce(async (steps: DbWork<unknown>) => {
    const result = await read(steps);
    expect(await rival()).toBe(true);
    return result;
  });
}

describe.each(engines)('calls that race for a dead letter on $name', (engine) => {
  const { boot } = useOutbox(engine);

  /** The instance has no relay, so a revived event stays pending. */
  async function withDeadLetters(count: number): Promise<{ t: OutboxLedger; ids: string[] }> {
    const failing = await boot();
    failing.emitter.on(CreditsAdded.event, (): unknown => Promise.reject(new Error('down')));
    const added = await Promise.all(times(count, () => failing.credits.add(newOwner(), 1)));
    await exhaust(failing);
    await failing.close();
    return { t: await boot({ cashflow: { events: {} } }), ids: added.map(({ id }) => id).sort() };
  }

  it.each([
    ['discard', 'retry', 1],
    ['discard', 'discard', 0],
    ['retry', 'discard', 0],
    ['retry', 'retry', 1],
  ] as const)('%s() does nothing and says so once %s() has won', async (loser, winner, pending) => {
    const { t, ids } = await withDeadLetters(1);
    const [id] = ids as [string];
    afterNextRead(t, () => t.outbox[winner](id));
    expect(await t.outbox[loser](id)).toBe(false);
    expect(await t.outbox.status()).toMatchObject({ pending, dead: 0 });
  });

  it('lets exactly one of a simultaneous retry and discard win', async () => {
    const { t, ids } = await withDeadLetters(20);
    let pending = 0;
    for (const id of ids) {
      const [discarded, retried] = await Promise.all([t.outbox.discard(id), t.outbox.retry(id)]);
      expect(discarded).toBe(!retried);
      if (retried) pending += 1;
    }
    expect(await t.outbox.status()).toMatchObject({ pending, dead: 0 });
  });

  it('counts only what retryAll() revived, and goes on past a page that lost one', async () => {
    const { t, ids } = await withDeadLetters(202);
    afterNextRead(t, () => t.outbox.discard(ids[0] as string));
    expect(await t.outbox.retryAll()).toBe(201);
    expect(await t.outbox.status()).toMatchObject({ pending: 201, dead: 0 });
  });
});
