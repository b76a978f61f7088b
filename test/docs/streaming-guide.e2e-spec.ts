import { once } from 'node:events';
import type { NextFunction, Request, Response } from 'express';
import { ref } from 'nestjs-cashflow';
import { finish, refusal, type Script, streaming, usageOf, words } from '../charges/models';
import { deductsOf, walletOf } from '../charges/support';
import { eventually } from '../support/eventually';
import { gate, times } from '../support/outcomes';
import { usePage } from './run-page';
import { failAtEachAwait, type Story, trials, untried } from './trials';

const PAGE = 'docs/guides/streaming.md';

describe('the guide to streaming', () => {
  let user = ref('user', 1);
  const newUser = () => (user = ref('user', Number(user.id) + 1));
  let teamId: string | undefined;
  let response: Response;
  const page = usePage(PAGE, {
    prepare: (app) =>
      app.use((req: Request, res: Response, next: NextFunction) => {
        Object.assign(req, { user: { id: user.id, teamId } });
        response = res;
        next();
      }),
  });

  /** Takes the place of the page's model, so that no provider is ever called. */
  function answerWith(...scripts: (Script | Error)[]) {
    const models = page.get('Models');
    const model = Object.assign(streaming(...scripts), { modelId: models.chat.modelId as string });
    return (models.chat = model);
  }
  beforeEach(() => {
    teamId = undefined;
    answerWith();
    jest.spyOn(console, 'error').mockImplementation();
  });
  afterEach(() => jest.restoreAllMocks());

  const chat = (prompt = 'x'.repeat(400)) =>
    fetch(`${page.url}/chat`, {
      method: 'POST',
      headers: { 'Content-Type': 'application/json' },
      body: JSON.stringify({ prompt }),
    });
  const settled = () =>
    eventually(async () => {
      const { held, balance } = await page.credits.summary(user);
      expect(held).toBe(0);
      return balance;
    });

  it('has the figures of its table', async () => {
    await page.credits.add(user, 10);
    const model = answerWith(
      [...words(2), finish(usageOf(100, 200))],
      refusal(401),
      [...words(20), { type: 'error', error: 'Overloaded' }],
      [...words(2), () => once(response, 'close'), finish(usageOf(100, 800))],
    );
    let status: number;
    const ask = async (hangsUp = false) => {
      const reply = await chat();
      ({ status } = reply);
      await (hangsUp ? reply.body?.cancel() : reply.text());
    };
    await page.followTable(
      async () => [status, await settled()],
      [ask, ask, ask, () => ask(true), ask],
    );
    expect(model.doStreamCalls).toHaveLength(4);
  });

  it('streams the reply, and has stored the charge with its tags by the end', async () => {
    await page.credits.add(user, 10);
    answerWith([...words(2), finish(usageOf(100, 2))]);
    expect(await (await chat()).text()).toBe('abc abc ');
    expect(await deductsOf(page.credits, user)).toMatchObject([
      { amount: 0.11, metadata: { feature: 'chat', model: 'openai/gpt-5', outputTokens: 2 } },
    ]);
  });

  it('answers 429 at a spending limit', async () => {
    await page.credits.add(user, 10);
    await page.credits.setLimit(user, { amount: 5, every: 'day' });
    expect(await (await chat()).json()).toMatchObject({ statusCode: 429, code: 'SPENDING_LIMIT' });
  });

  it.each<[string, Script]>([
    ['an error', [{ type: 'error', error: 'Overloaded' }]],
    ['an error in its empty text', [...words(0), { type: 'error', error: refusal(401) }]],
    ['a broken connection', [() => Promise.reject(refusal(200))]],
  ])('answers 502 if the stream begins with %s', async (name, script) => {
    await page.credits.add(user, 10);
    answerWith([{ type: 'stream-start', warnings: [] }, ...script]);
    expect((await chat()).status).toBe(502);
    // A provider that has not said no may have read the prompt.
    expect(await settled()).toBe(name === 'a broken connection' ? 9.9 : 10);
  });

  describe('for a team with 1,000 credits and a cap of 100', () => {
    const team = ref('team', 't');
    const used = async () => (await page.credits.limits(team, user))[0]!.used;
    beforeEach(async () => {
      teamId = team.id;
      await page.credits.add(team, 1000);
      await page.credits.setLimit(team, { amount: 100, every: 'month', actor: 'each' });
    });

    it.each([
      ['漢', 1],
      ['7', 2],
    ])('runs only what the cap covers of prompts with a token for each %s', async (sign, runs) => {
      const end = gate();
      answerWith(...times(4, () => [...words(1), () => end.opened, finish(usageOf(30_000, 1000))]));
      const replies = await Promise.all(times(4, () => chat(sign.repeat(30_000))));
      end.open();
      await Promise.all(replies.map((it) => it.text()));
      expect(replies.map(({ status }) => status).sort()).toEqual(
        times(4, (index) => (index < runs ? 200 : 429)),
      );
      expect([await used(), await page.credits.balance(team)]).toEqual([
        35 * runs,
        1000 - 35 * runs,
      ]);
    });

    it('stops at the cap even if the provider reports more than was held', async () => {
      answerWith([...words(1), finish(usageOf(200_000, 1000))]);
      await (await chat()).text();
      expect(await used()).toBe(100);
    });
  });

  it('leaves no debt and no text if the user is deleted in mid-reply', async () => {
    await page.credits.add(user, 10);
    const leave = () => page.ledger.close(user).then(() => page.ledger.erase(user));
    answerWith([...words(1), leave, finish(usageOf(100, 200))]);
    await (await chat()).text();
    expect([await settled(), await page.ledger.erase(user)]).toEqual([0, 0]);
  });

  it('answers 403 if the wallet is frozen by the time of a retry', async () => {
    await page.credits.add(user, 10);
    const model = answerWith();
    model.doStream = () => page.ledger.freeze(user).then(() => Promise.reject(refusal(503)));
    expect(await (await chat()).json()).toMatchObject({ statusCode: 403 });
  });

  it('takes only text as a prompt', async () => {
    await page.credits.add(user, 10);
    const prompt = [{ role: 'user', content: 'Hi' }];
    await page.http.post('/chat').send({ prompt }).expect(400);
  });

  it('runs once for a user who presses Stop ten times with 10 credits', async () => {
    await page.credits.add(user, 10);
    const end = gate();
    const model = answerWith([...words(1), () => end.opened, finish(usageOf(100, 1000))]);
    const statuses = [];
    for (let count = 0; count < 10; count++) {
      const reply = await chat();
      statuses.push(reply.status);
      await reply.body?.cancel();
    }
    expect(statuses).toEqual([200, ...times(9, () => 402)]);
    expect(await walletOf(page.credits, user)).toEqual({ balance: 4.6, held: 5.4 });
    end.open();
    expect(await settled()).toBe(4.9);
    expect(model.doStreamCalls).toHaveLength(1);
  });

  it('runs once for ten presses of Stop, though the handler returns before its model ends', async () => {
    const story: Story = async () => {
      await page.credits.add(newUser(), 10);
      const ends = gate();
      const model = answerWith([...words(1), () => ends.opened, finish(usageOf(100, 1000))]);
      const stop = async () => (await chat()).body?.cancel();
      async function press() {
        const first = stop();
        await eventually(() => expect(model.doStreamCalls).toHaveLength(1));
        await Promise.all(times(9, stop));
        ends.open();
        await first;
        await settled();
      }
      return { steps: [press], read: async () => [model.doStreamCalls.length, await settled()] };
    };
    expect(await failAtEachAwait(story, { visits: 1 })).toEqual([1, 4.9]);
  });

  it.each(trials)(
    'charges for each run of the model, and for nothing else, %s',
    async (_, trial) => {
      const end = await trial(async () => {
        await page.credits.add(newUser(), 100);
        const model = answerWith(...times(8, () => [...words(2), finish(usageOf(0, 200))]));
        async function ask() {
          const reply = await chat();
          expect([reply.status, await reply.text()]).toEqual([200, 'abc abc ']);
        }
        // Each run costs 1.
        const read = async () => (await settled()) + model.doStreamCalls.length;
        return { steps: [ask, ask], read };
      });
      expect(end).toBe(100);
    },
  );

  it('outlives a connection to the provider that breaks', async () => {
    await page.credits.add(user, 10);
    const seen = gate();
    answerWith([...words(20), () => seen.opened, () => Promise.reject(new Error('terminated'))]);
    const reply = await chat();
    seen.open();
    await reply.text();
    expect(await settled()).toBe(9.8);
  });

  it('has had a failure at each await', () => expect(untried(PAGE)).toEqual([]));
});
