import { twoEngines } from '../support/engines';
import { useEmptyShop } from './shop';

describe.each(twoEngines)("the sample app's teams on $name", (engine) => {
  const shop = useEmptyShop(engine);

  it('caps each member, gives one a cap of their own, and tells who spent what', async () => {
    const [ann, bob] = [await shop.newUser(), await shop.newUser()];
    const spend = (id: number, amount: number) =>
      shop.post(`/teams/a/members/${id}/deduct`, { amount });
    await shop.post('/teams/a/credits', { amount: 1000 }).expect(201);
    await shop.http.put('/teams/a/cap').send({ amount: 300 }).expect(200);
    for (const id of [ann, ann, bob]) await spend(id, 250).set('Idempotency-Key', 'k').expect(201);
    const refused = await spend(ann, 100).expect(429);
    expect(refused.body).toMatchObject({ code: 'SPENDING_LIMIT', remaining: 50 });

    await shop.http.put(`/teams/a/members/${ann}/cap`).send({ amount: 2000 }).expect(200);
    await spend(ann, 100).expect(201);
    await spend(ann, 401).expect(402);
    expect(await shop.read('/teams/a')).toMatchObject({
      balance: 400,
      caps: [{ actor: 'each' }, { actor: { id: `${ann}` }, used: 350 }],
      spending: [
        { userId: ann, credits: 350 },
        { userId: bob, credits: 250 },
      ],
    });
    const back = await shop.http.delete(`/teams/a/members/${ann}/cap`).expect(200);
    expect(back.body).toMatchObject([{ amount: 300, remaining: 0 }]);
  });
});
