import { Clock } from '../../sample-app/src/common/clock';
import { twoEngines } from '../support/engines';
import { eventually } from '../support/eventually';
import { times } from '../support/outcomes';
import { useEmptyShop } from './shop';

describe.each(twoEngines)("the sample app's plans on $name", (engine) => {
  const shop = useEmptyShop(engine);
  let id: number;

  beforeEach(async () => {
    moveTo('2099-01-31');
    id = await shop.newUser();
  });

  const moveTo = (date: string) => shop.app.get(Clock).pin(new Date(date));
  const choose = (plan: string) => shop.http.put(`/users/${id}/plan`).send({ plan });
  const webhook = (type: string) =>
    shop.post('/webhooks/payments', { type, chargeId: 'ch_1', userId: id, credits: 1000 });
  const reply = (words: number) => shop.post(`/users/${id}/replies`, { text: 'a '.repeat(words) });

  it('upgrades at once, rolls over, and downgrades or ends at the renewal', async () => {
    await choose('free').expect(200);
    await shop.post(`/users/${id}/credits/deduct`, { amount: 150 }).expect(201);
    expect((await choose('pro')).body).toMatchObject({ used: 150, remaining: 4850 });
    moveTo('2099-02-28');
    await choose('free').expect(200);
    expect(await shop.balanceOf(id)).toBe(7500);
    moveTo('2099-03-31');
    await shop.http.delete(`/users/${id}/plan`).expect(200);
    expect(await shop.balanceOf(id)).toBe(200);
    moveTo('2099-04-30');
    expect(await shop.balanceOf(id)).toBe(0);
    await choose('gold').expect(400);
  });

  it('takes each webhook once, and a chargeback from the top-up alone', async () => {
    await choose('free');
    await webhook('dispute.opened').expect(404);
    await Promise.all(times(3, () => webhook('payment.succeeded').expect(200)));
    expect(await shop.balanceOf(id)).toBe(1200);
    await Promise.all(times(3, () => webhook('dispute.opened').expect(200)));
    expect(await shop.read(`/users/${id}/credits/summary`)).toMatchObject({
      balance: 200,
      allowances: [{ used: 0 }],
    });

    await reply(1).expect(403);
    await shop.http.delete(`/users/${id}/freeze`).expect(200);
    await webhook('dispute.opened').expect(200);
    await reply(1).expect(201);
  });

  it('charges a streamed reply by the word, into debt if it must', async () => {
    await shop.post(`/users/${id}/credits/add`, { amount: 21 });
    expect((await shop.post(`/users/${id}/replies`, { text: 'two one' })).text).toBe('one two ');
    await eventually(async () => expect(await shop.balanceOf(id)).toBe(20));
    await reply(45).expect(201);
    await eventually(async () => expect(await shop.balanceOf(id)).toBe(-2.5));
    await reply(1).expect(402);
  });
});
