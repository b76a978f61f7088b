import { ref } from 'nestjs-cashflow';
import { Clock } from '../../sample-app/src/common/clock';
import { deductsOf, walletOf } from '../charges/support';
import { twoEngines } from '../support/engines';
import { eventually } from '../support/eventually';
import { useEmptyShop } from './shop';

describe.each(twoEngines)("the sample app's chat and keyed route on $name", (engine) => {
  const shop = useEmptyShop(engine);
  beforeAll(() => shop.app.get(Clock).pin(new Date('2099-01-01T12:00Z')));
  const chat = (id: number, text = 'one two three') => shop.post(`/users/${id}/chat`, { text });
  const wallet = (id: number) => walletOf(shop.credits, ref('user', id));

  it('streams a reply, and has charged for its tokens by its end', async () => {
    const id = await shop.newUser(20);
    await chat(id).expect(200, 'three two one ');
    await chat(id, '  ').expect(422);
    expect(await wallet(id)).toEqual({ balance: 19.67, held: 0 });
    expect(await deductsOf(shop.credits, ref('user', id))).toMatchObject([
      { metadata: { feature: 'chat', model: 'stand-in', inputTokens: 3, outputTokens: 3 } },
    ]);
  });

  it('answers 402 or 429 in place of the stream', async () => {
    const id = await shop.newUser(10);
    expect((await chat(id).expect(402)).body.code).toBe('INSUFFICIENT_CREDITS');
    await shop.post(`/users/${id}/credits/add`, { amount: 10 });
    await shop.http.put(`/users/${id}/daily-limit`).send({ amount: 5 }).expect(200);
    expect((await chat(id).expect(429)).body.limit).toBe('daily');
    expect(await wallet(id)).toEqual({ balance: 20, held: 0 });
  });

  it('charges for the whole reply after a hang-up', async () => {
    const id = await shop.newUser(20);
    const reply = await fetch(`${await shop.app.getUrl()}/users/${id}/chat`, {
      method: 'POST',
      headers: { 'Content-Type': 'application/json' },
      body: JSON.stringify({ text: 'a '.repeat(10) }),
    });
    await reply.body?.cancel();
    await eventually(async () => expect(await wallet(id)).toEqual({ balance: 18.9, held: 0 }));
  });

  it('counts words once under a key', async () => {
    const id = await shop.newUser(5);
    const count = (key: string, text: string) =>
      shop.post(`/users/${id}/word-counts`, { text }).set('Idempotency-Key', key);
    await count('a', ' ').expect(422);
    await count('a', 'one').expect(201, { words: 1 });
    expect((await count('a', 'one two').expect(409)).body.code).toBe('ALREADY_CHARGED');
    await count('b', 'one two').expect(201, { words: 2 });
    expect(await wallet(id)).toEqual({ balance: 3, held: 0 });
  });
});
