import { CreditsAdded } from 'nestjs-cashflow';
import { describeServers } from '../support/describe-servers';
import { eventually } from '../support/eventually';
import { FaultProxy } from '../support/fault-proxy';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { qualified } from '../support/suite-ledger';
import { makeDue, type OutboxLedger, useOutbox } from './outbox-ledger';

const idsOf = ({ events }: OutboxLedger) => events.map(({ id }) => id);
const hears = (t: OutboxLedger, id: string) => eventually(() => expect(idsOf(t)).toContain(id));

describeServers('the outbox beside a frozen instance', (engine) => {
  const suite = useOutbox(engine);

  // The frozen instance's first delivery fails, which takes its relay through each statement.
  it.each([
    ['claims a bundle', /UPDATE \S*outbox_bundles/],
    ['gives its event a row', /INSERT INTO \S*outbox\W/],
    ['removes the bundle', /DELETE[^]*outbox_bundles/],
    ['records the failure', /SET claim = NULL/],
    ['claims the event', /attempts = attempts \+ 1/],
    ['removes the event', /DELETE[^]*outbox\W/],
  ])('goes on if that one stops as it %s', async (_step, statement) => {
    const { proxy, proxied } = await FaultProxy.before(suite.database);
    const frozen = await suite.boot({ database: proxied });
    frozen.emitter.once(CreditsAdded.event, (): unknown => Promise.reject(new Error('down')));
    try {
      const freezing = proxy.freezeAfter(statement);
      const { id } = await frozen.credits.add(newOwner(), 1);
      await freezing;

      const other = await suite.boot();
      await makeDue(other);
      await hears(other, (await other.credits.add(newOwner(), 2)).id);
      await other.settled();
      expect([...idsOf(frozen), ...idsOf(other)].filter((it) => it === id)).toHaveLength(2);

      proxy.thaw();
      await hears(frozen, (await frozen.credits.add(newOwner(), 3)).id);
    } finally {
      proxy.thaw();
      await frozen.close();
      await proxy.close();
    }
  });

  if (engine.name === 'citus') return;

  it.each(['cashflow_outbox_bundles', 'cashflow_outbox'])(
    'passes more than a page of %s that an open transaction has deleted',
    async (table) => {
      const isBundles = table.endsWith('bundles');
      const first = await suite.boot({ delivers: !isBundles });
      first.emitter.on(CreditsAdded.event, (): unknown => Promise.reject(new Error('down')));
      const add = () => first.credits.add(newOwner(), 1);
      if (isBundles) for (let n = 0; n < 51; n++) await add();
      else await Promise.all(times(201, add));
      await first.close();

      const idle = await suite.boot({ delivers: false });
      await makeDue(idle);
      const runner = idle.dataSource.createQueryRunner();
      await runner.startTransaction('READ COMMITTED');
      await runner.query(`DELETE FROM ${qualified(idle, table)}`);
      const left = await idle.credits.add(newOwner(), 1);
      const other = await suite.boot();
      try {
        const own = await other.credits.add(newOwner(), 2);
        await eventually(() => expect(idsOf(other)).toEqual([left.id, own.id]));
      } finally {
        await runner.rollbackTransaction();
        await runner.release();
      }
      await other.settled();
      expect(other.events).toHaveLength(isBundles ? 53 : 203);
    },
  );
});
