import { describeServers } from '../support/describe-servers';
import { eventually } from '../support/eventually';
import { newOwner } from '../support/ledger';
import { useProxiedLedger } from './proxied-ledger';

/** The message that PostgreSQL sends on each connection as it shuts down. */
function shutdownNotice() {
  const fields = 'SFATAL\0C57P01\0Mterminating connection due to administrator command\0\0';
  const notice = Buffer.from(`E\0\0\0\0${fields}`);
  notice.writeInt32BE(notice.length - 1, 1);
  return notice;
}

describeServers(
  'a server that shuts down as a connection opens',
  (engine) => {
    const world = useProxiedLedger(engine);

    it('ends neither the process nor the call', async () => {
      const { t, proxy } = world;
      const { master: pool } = t.dataSource.driver as unknown as { master: { totalCount: number } };
      proxy.cutAll();
      await eventually(() => expect(pool.totalCount).toBe(0));

      proxy.lastWords = shutdownNotice();
      expect(await t.credits.add(newOwner(), 5)).toMatchObject({ runningBalance: 5 });
      expect(proxy.lastWords).toBeUndefined();
    });
  },
  ['postgres'],
);
