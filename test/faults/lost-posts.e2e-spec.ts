import {
  BatchAlreadySavedException,
  CommitOutcomeUnknownException,
  IdempotencyConflictException,
  wasReplayed,
} from 'nestjs-cashflow';
import { alwaysLock } from '../support/always-lock';
import { describeServers } from '../support/describe-servers';
import { COMMIT, ONE_STATEMENT_WRITE } from '../support/fault-proxy';
import { newOwner } from '../support/ledger';
import { Payment } from '../support/payment-items';
import { newSale } from '../support/sale';
import { countRows, heard, statement } from '../support/suite-ledger';
import { useProxiedLedger } from './proxied-ledger';

describeServers('a post with a batch that was stored, though its outcome is unknown', (engine) => {
  const world = useProxiedLedger(engine, { lockTimeoutMs: 1000 });

  async function storedInDoubt(idempotencyKey?: string) {
    const { t, other, proxy } = world;
    alwaysLock(t);
    const [buyer, sale] = [newOwner(), newSale(t.balances)];
    await t.credits.add(buyer, 100);
    await heard(t);
    const batch = sale.open().insert(new Payment(500));
    const post = () =>
      t.ledger.post(({ credits, save }) => [credits.deduct(buyer, 30), save(batch)], {
        idempotencyKey,
      });
    async function expectStoredOnce() {
      expect(await statement(other.credits, buyer)).toEqual(['add 100 → 100', 'deduct 30 → 70']);
      expect(await other.balances.total(sale.shop, 'USD')).toBe(500);
      expect(await countRows(other)).toBe(3);
      expect(await heard(t)).toEqual([]);
      expect(await other.ledger.verify()).toMatchObject({ ok: true });
    }

    const lost = proxy.trap(COMMIT, 'lose-reply');
    proxy.accepts = false;
    await Promise.all([expect(post()).rejects.toThrow(CommitOutcomeUnknownException), lost]);
    proxy.accepts = true;
    await expectStoredOnce();
    return { post, buyer, batchId: batch.batchId(), expectStoredOnce };
  }

  it('is replayed under its key', async () => {
    const { post, buyer, batchId, expectStoredOnce } = await storedInDoubt('order-1');
    const again = await post();
    expect(wasReplayed(again)).toBe(true);
    expect(await world.other.credits.history(buyer, { limit: 1 })).toEqual([again[0]]);
    expect([again[1].batchId(), again[1].net()]).toEqual([batchId, 500]);
    await expectStoredOnce();
  });

  it('is refused without a key', async () => {
    const { post, expectStoredOnce } = await storedInDoubt();
    const error = await post().catch((it: unknown) => it);
    expect(error).toBeInstanceOf(BatchAlreadySavedException);
    expect(error).toMatchObject({ step: 1 });
    await expectStoredOnce();
  });
});

describeServers(
  'a post whose key another order of its steps has taken',
  (engine) => {
    const world = useProxiedLedger(engine);

    it('is not stored by the try that follows a lost answer', async () => {
      const { t, proxy } = world;
      const owners = [newOwner(), newOwner()];
      const post = (order: typeof owners) =>
        t.ledger.post(({ credits }) => order.map((it) => credits.add(it, 1)), {
          idempotencyKey: 'key',
        });
      await post(owners);
      for (const mishap of ['lose-request', 'lose-reply'] as const) {
        const lost = proxy.trap(ONE_STATEMENT_WRITE, mishap);
        await expect(post(owners.toReversed())).rejects.toThrow(IdempotencyConflictException);
        await lost;
      }
      expect(await t.credits.balances(owners)).toEqual([1, 1]);
    });
  },
  ['postgres', 'mariadb', 'mysql'],
);
