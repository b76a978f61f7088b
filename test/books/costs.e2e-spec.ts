import { useProxiedLedger } from '../faults/proxied-ledger';
import { describeServers } from '../support/describe-servers';
import { ann, book, shop } from './support';

describeServers(
  'the round trips of closed books',
  (engine) => {
    const world = useProxiedLedger(engine);

    it('are one for a write, backdated or not, and for a total that no backdating bears on', async () => {
      const { t, other, proxy } = world;
      const tripsOf = async (call: () => Promise<unknown>) => (await proxy.during(call)).roundTrips;
      const totalAt = (at: string) => tripsOf(() => t.balances.total(shop, 'USD', at));
      t.clock.set('2020-03-01');
      await t.credits.add(ann, 10);
      await book(t, 1);
      await other.ledger.closePeriod({ before: '2020-02-01' });
      expect({
        deduct: await tripsOf(() => t.credits.deduct(ann, 1)),
        batch: await tripsOf(() => book(t, 1)),
        total: await totalAt('2020-02-15'),
        afterAClose: await tripsOf(() => book(t, 1, { on: '2020-02-10' })),
        backdated: await tripsOf(() => book(t, 1, { on: '2020-02-10' })),
        totalInBetween: await totalAt('2020-02-15'),
        totalSince: await totalAt('2020-03-01'),
      }).toEqual({
        ...{ deduct: 1, batch: 1, total: 1, backdated: 1, totalSince: 1 },
        ...{ afterAClose: 2, totalInBetween: 2 },
      });
    });
  },
  ['postgres', 'mariadb', 'mysql'],
);
