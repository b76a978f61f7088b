import { sqlite } from '../support/engines';
import { useEmptyShop } from './shop';

describe("the sample app's books", () => {
  const shop = useEmptyShop(sqlite);
  const expense = (amount: number) =>
    shop.post('/shop/expenses', { amount, effectiveAt: '2020-01-31' });
  const JANUARY = '?from=2020-01-01&before=2020-02-01';

  it('take a late expense only while its month is open', async () => {
    await expense(4000).expect(201);
    await shop.post('/shop/closes', { before: '2020-02-01' }).expect(201);
    const { body } = await expense(500).expect(409);
    expect(body).toMatchObject({ code: 'PERIOD_CLOSED', closedBefore: '2020-02-01T00:00:00.000Z' });
    expect((await shop.read(`/shop/report${JANUARY}`)).movements).toMatchObject([
      { account: 'owed:suppliers', credits: '40.00' },
      { account: 'owners:shop', closing: '-40.00' },
    ]);

    await shop.http.delete('/shop/closes?from=2020-01-01').expect(200, []);
    await expense(500).expect(201);
    expect(await shop.read(`/shop/statement${JANUARY}`)).toMatchObject({ closing: -4500 });
    await shop.http.get('/shop/report?timeZone=Mars').expect(400);
    await shop.post('/shop/closes', { before: '2999-01-01' }).expect(400);
  });
});
