import { CreditsAdded } from 'nestjs-cashflow';
import { exhaust, useOutbox } from '../outbox/outbox-ledger';
import { sqlite } from '../support/engines';
import { eventually } from '../support/eventually';
import { newOwner } from '../support/ledger';
import { activeSpanName, inSpan, useSdk } from './sdk';

async function gaugesOf(sdk: ReturnType<ReturnType<typeof useSdk>>) {
  const { points } = await sdk.collect();
  const counts = points('cashflow.outbox.events').map(({ attributes, value }) => {
    return [String(attributes['cashflow.event.state']), value] as const;
  });
  return { lag: points('cashflow.outbox.lag')[0]?.value, ...Object.fromEntries(counts) };
}

describe('the telemetry of the outbox', () => {
  const suite = useOutbox(sqlite);
  const start = useSdk();

  it('shows the age of events that nobody delivers, and zero once they have gone', async () => {
    const sdk = start();
    const stuck = await suite.boot({ delivers: false });
    await stuck.credits.add(newOwner(), 1);
    await stuck.dataSource.query(
      'UPDATE cashflow_outbox_bundles SET stored_at_ms = stored_at_ms - 3600000',
    );
    const { lag, ...counts } = await gaugesOf(sdk);
    expect(Math.floor(lag / 3600)).toBe(1);
    expect(counts).toEqual({ pending: 1, dead: 0 });

    await (await suite.boot()).settled();
    expect(await gaugesOf(sdk)).toEqual({ lag: 0, pending: 0, dead: 0 });
  });

  it("shows dead letters, and runs listeners under no caller's span", async () => {
    const [sdk, t] = [start(), await suite.boot()];
    const seen = new Set<unknown>();
    t.emitter.on(CreditsAdded.event, () => {
      seen.add(activeSpanName());
      throw new Error('down');
    });
    await inSpan('caller', () => t.credits.add(newOwner(), 1));
    await eventually(() => expect(seen.size).toBe(1));
    await exhaust(t);
    expect(await gaugesOf(sdk)).toEqual({ lag: 0, pending: 0, dead: 1 });
    expect(seen).toEqual(new Set([undefined]));
  });

  it('is read only for an SDK, even a late one in an idle instance, and until the shutdown', async () => {
    const t = await suite.boot();
    const status = jest.spyOn(t.outbox, 'status');
    await t.credits.add(newOwner(), 1);
    await eventually(() => expect(t.events).toHaveLength(1));
    expect(status).not.toHaveBeenCalled();

    const sdk = start();
    await eventually(async () => expect(await gaugesOf(sdk)).toMatchObject({ lag: 0 }));
    await t.close();
    status.mockClear();
    expect(await gaugesOf(sdk)).toEqual({});
    expect(status).not.toHaveBeenCalled();
  });

  it('is left out while the database fails or hangs, and the other metrics go on', async () => {
    const [sdk, t] = [start(), await suite.boot()];
    for (const status of [
      () => Promise.reject(new Error('down')),
      () => new Promise<never>(() => {}),
    ]) {
      jest.spyOn(t.outbox, 'status').mockImplementation(status);
      await t.credits.balance(newOwner());
      const { all } = await sdk.collect();
      expect(all.map((it) => it.descriptor.name)).toEqual([
        'cashflow.calls',
        'cashflow.call.duration',
        'cashflow.outbox.readable',
      ]);
    }
  });

  it('says whether its figures are fresh, to a reader that repeats the last ones', async () => {
    const [sdk, t] = [start({ cumulative: true }), await suite.boot()];
    const readable = async () => (await sdk.collect()).points('cashflow.outbox.readable')[0]?.value;
    expect(await readable()).toBe(1);
    await t.dataSource.query('ALTER TABLE cashflow_outbox RENAME TO away');
    try {
      expect(await readable()).toBe(0);
    } finally {
      await t.dataSource.query('ALTER TABLE away RENAME TO cashflow_outbox');
    }
    expect(await readable()).toBe(1);
    await t.close();
    expect(await readable()).toBe(0);
  });
});
