import { LedgerService, ref } from 'nestjs-cashflow';
import { twoEngines } from '../support/engines';
import { times } from '../support/outcomes';
import { useEmptyShop } from './shop';

describe.each(twoEngines)("the sample app's users on $name", (engine) => {
  const shop = useEmptyShop(engine);
  afterEach(async () => {
    jest.restoreAllMocks();
    expect((await shop.ledger.verify()).problems).toEqual([]);
  });

  describe('moving in', () => {
    const moveIn = (rows: [userId: number, amount: number][], dryRun?: boolean) =>
      shop.post('/opening-balances', {
        balances: rows.map(([userId, amount]) => ({ userId, amount })),
        dryRun,
      });

    it('gives each their opening balance once, beside what they have', async () => {
      const [a, b] = [await shop.newUser(10), await shop.newUser()];
      const rows: [number, number][] = [
        [a, 120.5],
        [b, -3],
      ];
      const balances = async () => [await shop.balanceOf(a), await shop.balanceOf(b)];
      expect((await moveIn(rows, true).expect(200)).body).toMatchObject({ imported: 2 });
      expect(await balances()).toEqual([10, 0]);
      await Promise.all(times(3, () => moveIn(rows).expect(200)));
      expect((await moveIn(rows).expect(200)).body).toMatchObject({ imported: 0, skipped: 2 });
      expect(await balances()).toEqual([130.5, -3]);
    });

    it('writes nothing beside a bad, changed or doubled row, or an unknown user', async () => {
      const [a, b] = [await shop.newUser(), await shop.newUser()];
      await moveIn([[b, 5]]).expect(200);
      const bad: [number, number][] = [
        [b, 0.005],
        [b, 6],
        [a, 1],
      ];
      for (const row of bad) {
        expect((await moveIn([[a, 1], row]).expect(422)).body.problems).toMatchObject([{ row: 2 }]);
      }
      await moveIn([
        [a, 1],
        [999, 1],
      ]).expect(404);
      expect([await shop.balanceOf(a), await shop.balanceOf(b)]).toEqual([0, 5]);
    });

    it.each([
      {},
      { balances: [null] },
      { balances: [[]] },
      { balances: [{ userId: 1 }] },
      { balances: [], dryRun: 'no' },
    ])('refuses %j', async (body) => void (await shop.post('/opening-balances', body).expect(400)));
  });

  describe('deleting', () => {
    const remove = (id: number) => shop.http.delete(`/users/${id}`);
    const wordsOf = async (id: number) =>
      (await shop.credits.history(ref('user', id), { limit: 100 }))
        .flatMap(({ description, metadata }) => [description, ...Object.keys(metadata)])
        .filter(Boolean);

    it('closes a frozen wallet with a plan and a hold, and erases both sides', async () => {
      const [id, recipientId] = [await shop.newUser(50), await shop.newUser()];
      const user = ref('user', id);
      const gift = { recipientId, amount: 10, description: 'Gift', metadata: { to: 'a friend' } };
      await shop.post(`/users/${id}/credits/transfer`, gift).expect(201);
      await shop.http.put(`/users/${id}/plan`).send({ plan: 'pro' }).expect(200);
      await shop.credits.hold(user, 30);
      await shop.credits.setControls(user, { frozen: true });

      const answers = await Promise.all(times(3, () => remove(id)));
      expect(answers.filter(({ status }) => status !== 200 && status !== 404)).toEqual([]);
      expect(answers.filter(({ body }) => body.erasedEntries > 0)).toHaveLength(1);
      await shop.http.get(`/users/${id}/credits`).expect(404);
      expect(await shop.credits.summary(user)).toMatchObject({
        balance: 0,
        held: 0,
        allowances: [],
        controls: { frozen: true },
      });
      expect([await wordsOf(id), await wordsOf(recipientId)]).toEqual([[], []]);
      expect(await shop.balanceOf(recipientId)).toBe(10);
    });

    it('keeps the user and their credit if the erasure fails', async () => {
      const id = await shop.newUser(50);
      jest.spyOn(LedgerService.prototype, 'erase').mockRejectedValueOnce(new Error('Cut off'));
      await remove(id).expect(500);
      await shop.post(`/users/${id}/credits/deduct`, { amount: 50 }).expect(201);
    });

    it('keeps a seller until they are paid out', async () => {
      const [buyerId, sellerId] = [await shop.newUser(), await shop.newUser()];
      const sale = { buyerId, sellerId, price: 1000, quantity: 1, credits: 0 };
      const { body } = await shop.post('/sales', sale).expect(201);
      await remove(sellerId).expect(409);
      await shop.post(`/sales/${body.id}/delivery`);
      const { available } = await shop.read(`/users/${sellerId}/earnings`);
      await shop.post(`/users/${sellerId}/payouts`, { amount: available }).expect(201);
      await remove(sellerId).expect(200);
    });
  });
});
