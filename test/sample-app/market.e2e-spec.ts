import { twoEngines } from '../support/engines';
import { times } from '../support/outcomes';
import { useEmptyShop } from './shop';

describe.each(twoEngines)("the sample app's marketplace on $name", (engine) => {
  const shop = useEmptyShop(engine);
  let [buyerId, sellerId] = [0, 0];

  beforeEach(
    async () => void ([buyerId, sellerId] = [await shop.newUser(150), await shop.newUser()]),
  );
  afterEach(async () => expect((await shop.ledger.verify()).problems).toEqual([]));

  const sell = (credits: number) =>
    shop.post('/sales', { buyerId, sellerId, price: 3334, quantity: 3, credits });
  const takeBack = (id: number, piece: number) => shop.post(`/sales/${id}/returns`, { piece });
  const payOut = (amount: number) => shop.post(`/users/${sellerId}/payouts`, { amount });
  const earnings = async () =>
    Object.values<number>(await shop.read(`/users/${sellerId}/earnings`));

  it('splits a sale, and undoes it exactly in three refunds', async () => {
    const { body: sale } = await sell(100).expect(201);
    expect(sale).toMatchObject({
      items: [
        { key: 'payment', amount: 10_002 },
        { key: 'commission', amount: 1000 },
        { key: 'sales-tax', amount: 701 },
      ],
      share: 8301,
    });
    expect([await earnings(), await shop.balanceOf(buyerId)]).toEqual([[8301, 8301, 0], 50]);

    await Promise.all(times(3, () => takeBack(sale.id, 1).expect(201)));
    expect([await earnings(), await shop.balanceOf(buyerId)]).toEqual([[5535, 5535, 0], 84]);
    await Promise.all([takeBack(sale.id, 3).expect(201), takeBack(sale.id, 2).expect(201)]);
    await takeBack(sale.id, 4).expect(404);
    expect([await earnings(), await shop.balanceOf(buyerId)]).toEqual([[0, 0, 0], 150]);
    expect((await shop.read('/shop/balance')).USD).toBe(0);
  });

  it('sells nothing to a buyer who lacks the credits', async () => {
    const { body } = await sell(151).expect(402);
    expect(body).toMatchObject({ code: 'INSUFFICIENT_CREDITS', available: 150 });
    expect(await earnings()).toEqual([0, 0, 0]);
  });

  it('pays out only what has been delivered, once', async () => {
    const [{ body: delivered }] = [await sell(0), await sell(0)];
    await takeBack(delivered.id, 1);
    expect((await payOut(1).expect(402)).body.code).toBe('INSUFFICIENT_FUNDS');

    await shop.post(`/sales/${delivered.id}/delivery`).expect(200);
    expect(await earnings()).toEqual([13_836, 8301, 5535]);
    const answers = await Promise.all(times(2, () => payOut(5000)));
    expect(answers.map(({ status }) => status).sort()).toEqual([201, 402]);
    expect(await earnings()).toEqual([8836, 8301, 535]);
  });
});
