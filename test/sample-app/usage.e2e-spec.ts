import { ref } from 'nestjs-cashflow';
import { Clock } from '../../sample-app/src/common/clock';
import { twoEngines } from '../support/engines';
import { useEmptyShop } from './shop';

describe.each(twoEngines)("the sample app's usage on $name", (engine) => {
  const shop = useEmptyShop(engine);

  it('serves the data of a chart, and the top spenders', async () => {
    const moveTo = (date: string) => shop.app.get(Clock).pin(new Date(date));
    moveTo('2099-01-01T14:00Z');
    const [one, two] = [await shop.newUser(100), await shop.newUser(100)];
    const user = ref('user', one);
    await shop.credits.deduct(ref('user', two), 50);
    moveTo('2099-01-01T16:00Z');
    const hold = await shop.credits.hold(user, 10, { metadata: { feature: 'summary' } });
    await shop.credits.capture(user, hold.id, { amount: 4 });

    expect(await shop.read(`/users/${one}/usage?timeZone=Asia/Tokyo`)).toEqual([
      { day: '2099-01-01T15:00:00.000Z', feature: 'summary', credits: 4 },
    ]);
    expect(await shop.read('/top-spenders')).toEqual([
      { userId: two, credits: 50 },
      { userId: one, credits: 4 },
    ]);
    moveTo('2099-01-02T15:00Z');
    expect(await shop.read('/top-spenders?days=1')).toEqual([{ userId: one, credits: 4 }]);
    await shop.http.get(`/users/${one}/usage?timeZone=Nowhere`).expect(400);
  });
});
