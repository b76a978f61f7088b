import { InsufficientCreditsException, OutboxService, type Ref } from 'nestjs-cashflow';
import type { EntityManager } from 'typeorm';
import { useProxiedLedger } from '../faults/proxied-ledger';
import { sellerOn } from '../marketplace/support';
import { describeServers } from '../support/describe-servers';
import { eventually } from '../support/eventually';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { GatewayFee, Line, Payment } from '../support/payment-items';
import { newSale } from '../support/sale';
import { after } from '../support/suite-ledger';

const SERVERS = ['postgres', 'mariadb', 'mysql'];

describeServers(
  'the round trips of one call',
  (engine) => {
    describe.each([
      ['off', false],
      ['on', true],
    ])('with the outbox %s', (_, outbox) => {
      const world = useProxiedLedger(engine, { events: { outbox } });

      /** The fewest of three tries, as the outbox's relay or a new connection can come between. */
      async function roundTrips(prepare: (a: Ref, b: Ref) => Promise<() => Promise<unknown>>) {
        const counts: number[] = [];
        for (const [a, b] of times(3, () => [newOwner(), newOwner()] as const)) {
          for (const owner of [a, b]) await world.t.credits.add(owner, 100);
          const call = await prepare(a, b);
          const stored = world.t.app.get(OutboxService);
          await eventually(async () => expect((await stored.status()).pending).toBe(0));
          counts.push((await world.proxy.during(call)).roundTrips);
        }
        return Math.min(...counts);
      }
      const of = (call: (a: Ref, b: Ref) => Promise<unknown>) =>
        roundTrips((a, b) => Promise.resolve(() => call(a, b)));

      it('are as few as the manual says', async () => {
        const { t, other } = world;
        const joined = (a: Ref, b: Ref) => (manager: EntityManager) =>
          t.credits.using(manager).transfer(a, b, 1, { idempotencyKey: 'key' });
        const counted = {
          transfer: await of((a, b) => t.credits.transfer(a, b, 1)),
          keyed: await of((a, b) => t.credits.transfer(a, b, 1, { idempotencyKey: 'key' })),
          first: await of(() => t.credits.add(newOwner(), 1)),
          refused: await of((a) =>
            expect(t.credits.deduct(a, 101)).rejects.toThrow(InsufficientCreditsException),
          ),
          capture: await roundTrips(async (a) => {
            const { id } = await t.credits.hold(a, 5);
            return () => t.credits.capture(a, id);
          }),
          charge: await of((a) => t.credits.charge(a, { amount: 5 }, String)),
          keyedCharge: await of((a) =>
            t.credits.charge(a, { amount: 5, idempotencyKey: 'key' }, String),
          ),
          keyedMeter: await of((a) =>
            t.credits.charge(a, { estimate: 0, idempotencyKey: 'key' }, (meter) => meter.add(1)),
          ),
          fromAllowance: await roundTrips(async (a) => {
            await t.credits.setAllowance(a, { amount: 5, every: 'month' });
            return () => t.credits.deduct(a, 1);
          }),
          afterAnother: await roundTrips(async (a, b) => {
            await other.credits.deduct(a, 1);
            return () => t.credits.transfer(a, b, 1);
          }),
          unique: await roundTrips(async () => {
            const sale = newSale(t.balances);
            await sale.save(new Payment(100));
            return () => sale.save(new GatewayFee({ fixed: 3 }));
          }),
          post: await of((a, b) =>
            t.ledger.post(({ credits }) => [credits.deduct(a, 1), credits.add(b, 1)], {
              idempotencyKey: 'key',
            }),
          ),
          payout: await roundTrips(async (a) => {
            await sellerOn(t.balances, a).move(5);
            return () => sellerOn(t.balances, a).payout(1);
          }),
          twoOrders: await of(() =>
            Promise.all(times(2, () => newSale(t.balances).save(new Payment(1)))),
          ),
          inTransaction: await of((a, b) => t.dataSource.transaction(joined(a, b))),
          postsInTransaction: await of((a, b) =>
            t.dataSource.transaction(async (manager) => {
              for (const idempotencyKey of ['first', 'second']) {
                await t.ledger
                  .using(manager)
                  .post(({ credits }) => [credits.deduct(a, 1), credits.add(b, 1)], {
                    idempotencyKey,
                  });
              }
            }),
          ),
          inLedgerTransaction: await of((a, b) => t.ledger.transaction(joined(a, b))),
        };
        expect(counted).toEqual({
          ...{ transfer: 1, keyed: 1, first: 1, refused: 1, capture: 1, fromAllowance: 1 },
          ...{ post: 1, payout: 1, afterAnother: 2, unique: 2, twoOrders: 2, inTransaction: 3 },
          ...{ charge: 2, keyedCharge: 2, keyedMeter: 2 },
          postsInTransaction: 4,
          // It also sets the isolation level.
          inLedgerTransaction: engine.dialect === 'mysql' ? 4 : 3,
        });
      });
    });
  },
  SERVERS,
);

describeServers(
  'the bytes of one call',
  (engine) => {
    const world = useProxiedLedger(engine);
    const later = (n: number) => after(new Date('2090-01-01'), n);

    it.each(['grants', 'holds'])('hardly grow with the open %s', async (kind) => {
      const { t, other, proxy } = world;
      async function trafficWith(open: number) {
        const owner = newOwner();
        await t.credits.add(owner, 100_000);
        await Promise.all(
          times(open, (n) =>
            t.credits[kind === 'holds' ? 'hold' : 'add'](owner, 1, { expiresAt: later(n) }),
          ),
        );
        // Each uses up a grant, and every other one follows another instance's.
        return proxy.during(async () => {
          for (let round = 0; round < 4; round++) {
            if (round % 2) await other.credits.deduct(owner, 1);
            await t.credits.deduct(owner, 1);
          }
        });
      }
      const [few, many] = [await trafficWith(10), await trafficWith(5000)];
      expect(many.sent).toBeLessThan(2 * few.sent);
      expect(many.received).toBeLessThan(5 * few.received);
      expect(await t.ledger.verify()).toMatchObject({ ok: true });
    });

    it("do not grow with a reference's items, for a batch without rules or derived amounts", async () => {
      const { t, proxy } = world;
      async function trafficWith(items: number) {
        const sale = newSale(t.balances);
        await sale.save(...times(items, () => new Line(1)));
        return proxy.during(() => sale.save(new Line(1)));
      }
      const [few, many] = [await trafficWith(1), await trafficWith(2000)];
      expect(many.roundTrips).toBe(few.roundTrips);
      expect(many.sent + many.received).toBeLessThan(1.05 * (few.sent + few.received));
    });
  },
  SERVERS,
);
