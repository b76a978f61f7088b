/* eslint-disable @typescript-eslint/no-unsafe-call, @typescript-eslint/no-unsafe-return -- the README's service is untyped here */
import { ref } from 'nestjs-cashflow';
import { times } from '../support/outcomes';
import { tableOf } from './pages';
import { usePage } from './run-page';
import { trialsInOrder, untried } from './trials';

describe('the README', () => {
  const ann = ref('user', 42);
  const page = usePage('README.md', {
    prepare: (app) =>
      app.use((request: object, _: unknown, next: () => void) => {
        Object.assign(request, { user: { id: 42 } });
        next();
      }),
  });
  const example = () => page.get('ShopService').example();
  const ask = (prompt: string, key?: string) =>
    page.http
      .post('/answers')
      .set(key ? { 'Idempotency-Key': key } : {})
      .send({ prompt });
  const statusesOf = (responses: { status: number }[]) => responses.map((it) => it.status).sort();

  it('leaves 70, however often its first example runs', async () => {
    expect([...(await Promise.all(times(2, example))), await example()]).toEqual([70, 70, 70]);
  });

  it.each(trialsInOrder)('leaves 70 %s', async (_, trial) => {
    const story = async () => {
      await page.restart();
      return { steps: [example], read: () => page.credits.balance(ann) };
    };
    expect(await trial(story)).toBe(70);
  });

  it('gives the answers of its table', async () => {
    await example();
    const rows = tableOf('README.md').map((cells) => cells.map((it) => it.replaceAll('`', '')));
    expect(rows).toHaveLength(4);
    for (const [prompt = '', key, status, body = '', balance] of rows) {
      const response = await ask(prompt, key).expect(Number(status));
      expect(response.body).toMatchObject(JSON.parse(body));
      expect(await page.credits.balance(ann)).toBe(Number(balance));
    }
  });

  it('gives one answer for one charge, when five prompts come under one key', async () => {
    await page.credits.add(ann, 300);
    const prompts = ['One', 'Two', 'Three', 'Four', 'Five'];
    const inTurn = [];
    for (const prompt of prompts) inTurn.push(await ask(prompt, 'a'));
    const atOnce = await Promise.all(prompts.map((prompt) => ask(prompt, 'b')));
    expect(statusesOf(inTurn)).toEqual([201, 409, 409, 409, 409]);
    expect(statusesOf(atOnce)).toEqual([201, 409, 409, 409, 409]);
    expect(await page.credits.balance(ann)).toBe(240);
  });

  it('charges each request without a key, and lets no race overdraw', async () => {
    await example();
    const racing = await Promise.all(times(5, () => ask('Why?')));
    expect(statusesOf(racing)).toEqual([201, 201, 402, 402, 402]);
    expect(await page.credits.balance(ann)).toBe(10);
  });

  it('has had a failure at each await', () => expect(untried('README.md')).toEqual([]));
});
