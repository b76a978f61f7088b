import { useProxiedLedger } from '../faults/proxied-ledger';
import { describeServers } from '../support/describe-servers';
import { newOwner } from '../support/ledger';
import { withLedger } from '../support/suite-ledger';

describeServers(
  "an instance that is frozen in one of the ledger's own transactions",
  (engine) => {
    const world = useProxiedLedger(engine);

    it('loses its locks, and writes once when it thaws', async () => {
      const { t, other, proxy } = world;
      const owner = newOwner();
      // A wallet's first write of all takes the locks, as it records the decimals.
      const freezing = proxy.freezeAfter(/SELECT \S*cashflow_append/);
      const adding = t.credits.add(owner, 5);
      await freezing;
      const patient = { database: other.database, cashflow: { lockTimeoutMs: 30_000 } };
      await withLedger(engine, patient, ({ credits }) => credits.add(owner, 1)).finally(() =>
        proxy.thaw(),
      );
      expect(await adding).toMatchObject({ runningBalance: 6 });
      expect(await other.ledger.verify()).toMatchObject({ ok: true, entries: 2 });
    });
  },
  ['postgres'],
);
