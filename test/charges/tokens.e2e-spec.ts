import { Logger } from '@nestjs/common';
import * as fc from 'fast-check';
import {
  CashflowConfigurationException,
  InsufficientCreditsException,
  LedgerUnavailableException,
  type Ref,
  SpendingLimitException,
} from 'nestjs-cashflow';
import { chargeTokens, type ChargeTokensOptions, priceTokens } from 'nestjs-cashflow/ai';
import { engines } from '../support/engines';
import { eventually } from '../support/eventually';
import { bootLedger, newOwner } from '../support/ledger';
import { gate } from '../support/outcomes';
import { propertyRuns } from '../support/property-runs';
import { useVerifiedLedger } from '../support/suite-ledger';
import {
  ai,
  answer,
  finish,
  modelOf,
  type Part,
  refusal,
  type Script,
  streaming,
  untilAborted,
  usageOf,
  words,
} from './models';
import { deductsOf, walletOf } from './support';

/** A token costs 0.01 as input and 0.1 as output. */
const prices = { large: { input: 10_000, output: 100_000, cacheRead: 1000 } };
/** Ten tokens by the estimate. */
const prompt = 'x'.repeat(40);
const never = () => new Promise<never>(() => undefined);

describe.each(engines.slice(0, 1))('chargeTokens on $name', (engine) => {
  const t = useVerifiedLedger(engine);
  let user: Ref;
  let errors: unknown[];
  beforeEach(async () => {
    errors = [];
    await t.credits.add((user = newOwner()), 1000);
  });

  type Model = ReturnType<typeof modelOf>;
  const paid = (model: Model, options?: Partial<ChargeTokensOptions>, credits = t.credits) =>
    ai.wrapLanguageModel({
      model,
      middleware: chargeTokens(credits, { owner: user, prices, ...options }),
    });
  const stream = (model: ReturnType<typeof paid>, more: object = {}) =>
    ai.streamText({ model, prompt, onError: ({ error }) => void errors.push(error), ...more });
  const callDirectly = (model: ReturnType<typeof paid>) =>
    model.doStream({ prompt: [{ role: 'user', content: [{ type: 'text', text: prompt }] }] });

  /** The payments, once it is certain that nothing stays held. */
  async function payments() {
    expect((await walletOf(t.credits, user)).held).toBe(0);
    const deducts = await deductsOf(t.credits, user);
    return deducts.map(({ amount, metadata }) => ({ amount, ...metadata }));
  }
  const laterPayments = () => t.ledger.flush().then(payments);
  const tokens = (amount: number, inputTokens: number, outputTokens: number, more = {}) => ({
    ...{ amount, model: 'large', inputTokens, outputTokens },
    ...{ cacheReadTokens: 0, cacheWriteTokens: 0, ...more },
  });
  const estimated = (amount: number, input: number, output: number) =>
    tokens(amount, input, output, { estimated: true });

  describe('before a call', () => {
    async function heldFor(call: object, options?: Partial<ChargeTokensOptions>) {
      let held = NaN;
      const model = modelOf({
        doGenerate: async () => (
          ({ held } = await walletOf(t.credits, user)),
          answer(usageOf(1, 1))
        ),
      });
      await ai.generateText({ model: paid(model, options), ...(call as { prompt: string }) });
      return held;
    }

    it('holds for the prompt, and for the most or else the expected output', async () => {
      expect(await heldFor({ prompt })).toBe(100.1);
      expect(await heldFor({ prompt, system: 'abcd' }, { expectedOutputTokens: 50 })).toBe(5.11);
      expect(await heldFor({ prompt, maxOutputTokens: 20 }, { expectedOutputTokens: 5 })).toBe(2.1);
    });

    it('counts text by its bytes, and holds it as many times as the margin says', async () => {
      const chinese = { prompt: '漢'.repeat(400), maxOutputTokens: 20 };
      expect(await heldFor(chinese)).toBe(5);
      expect(await heldFor(chinese, { inputMargin: 4 })).toBe(14);
    });

    it('counts tools and their results by their text, and a file as 1,500 tokens', async () => {
      const input = (call: object) => heldFor(call, { expectedOutputTokens: 0 });
      const file = { type: 'file', mediaType: 'image/png', data: new Uint8Array(100_000) };
      expect(await input({ messages: [{ role: 'user', content: [file, file] }] })).toBe(30);

      const tool = ai.tool({ description: 'x'.repeat(4000), inputSchema: ai.jsonSchema({}) });
      expect(Math.floor(await input({ prompt: 'a', tools: { tool } }))).toBe(10);

      const call = { toolCallId: '1', toolName: 'tool' };
      const withResult = (output: object) => [
        {
          role: 'assistant',
          content: [{ type: 'tool-call', ...call, input: { a: 'b'.repeat(392) } }],
        },
        { role: 'tool', content: [{ type: 'tool-result', ...call, output }] },
      ];
      expect(await input({ messages: withResult({ type: 'text', value: prompt }) })).toBe(1.1);
      expect(await input({ messages: withResult({ type: 'json', value: [prompt] }) })).toBe(1.11);
      const image = { type: 'image-data', mediaType: 'image/png', data: 'AAAA'.repeat(9000) };
      const value = [{ type: 'text', text: prompt }, image];
      expect(await input({ messages: withResult({ type: 'content', value }) })).toBe(16.1);
    });

    it('throws for a short wallet or a limit, and the model is not called', async () => {
      const [model, actor] = [streaming(), newOwner('member')];
      await t.credits.setLimit(user, { amount: 100, every: 'day', actor });
      await expect(ai.generateText({ model: paid(model, { actor }), prompt })).rejects.toThrow(
        SpendingLimitException,
      );
      await stream(paid(model), { maxOutputTokens: 10_000 }).consumeStream();
      expect(errors).toEqual([expect.any(InsufficientCreditsException)]);
      expect([...model.doStreamCalls, ...model.doGenerateCalls]).toEqual([]);
    });

    it.each([{}, { large: { input: 1 } }, { large: { input: 1, output: -1 } }])(
      'throws for a model without a valid price in %j',
      async (table) => {
        const model = streaming();
        const call = ai.generateText({
          model: paid(model, { prices: table as ChargeTokensOptions['prices'] }),
          prompt,
        });
        await expect(call).rejects.toThrow(CashflowConfigurationException);
        expect(model.doGenerateCalls).toEqual([]);
      },
    );

    it.each([
      { idempotencyKey: 'a' },
      { prices: undefined },
      { expectedOutputTokens: -1 },
      { inputMargin: 0 },
      { inputMargin: 1.5 },
    ])('refuses the option %j', (options) =>
      expect(() => paid(streaming(), options)).toThrow(CashflowConfigurationException),
    );
  });

  describe('a call that reports its tokens', () => {
    it('has paid for them by the time that it resolves', async () => {
      const usage = usageOf(1000, 30, { cacheRead: 555, cacheWrite: 100, reasoning: 20, text: 10 });
      const actor = newOwner('member');
      const options = { actor, description: 'Chat', metadata: { feature: 'chat' } };
      const model = paid(modelOf({ doGenerate: answer(usage) }), options);
      expect((await ai.generateText({ model, prompt })).text).toBe('Hi');
      const more = { cacheReadTokens: 555, cacheWriteTokens: 100, feature: 'chat' };
      expect(await payments()).toEqual([tokens(8.01, 1000, 30, more)]);
      expect(await deductsOf(t.credits, user)).toMatchObject([{ actor, description: 'Chat' }]);
    });

    it('has paid by the end of its stream, even for less than its text suggests', async () => {
      const result = stream(paid(streaming([...words(20), finish(usageOf(7, 3))])));
      expect(await result.text).toBe('abc '.repeat(20));
      expect(await payments()).toEqual([tokens(0.37, 7, 3)]);
    });

    it('pays and answers although its metadata has no room for the counts', async () => {
      const logged = jest.spyOn(Logger.prototype, 'error').mockImplementation();
      const metadata = { long: 'x'.repeat(65_500) };
      const model = paid(modelOf({ doGenerate: answer(usageOf(10, 1)) }), { metadata });
      expect((await ai.generateText({ model, prompt })).text).toBe('Hi');
      expect(await payments()).toEqual([{ amount: 0.2, ...metadata }]);
      expect(logged).toHaveBeenCalledTimes(1);
      logged.mockRestore();
    });

    it('goes into debt for more than the wallet has', async () => {
      await stream(paid(streaming([finish(usageOf(0, 10_010))]))).consumeStream();
      expect(await walletOf(t.credits, user)).toEqual({ balance: -1, held: 0 });
    });

    it('is paid exactly although nobody reads its stream to the end', async () => {
      const { stream } = await callDirectly(
        paid(streaming([...words(20), finish(usageOf(7, 20))])),
      );
      await stream.getReader().read();
      await eventually(async () => expect(await payments()).toEqual([tokens(2.07, 7, 20)]));
    });

    it('keeps its hold for as long as it streams', async () => {
      const [begun, end] = [gate(), gate()];
      const script = [...words(1), begun.open, () => end.opened, finish(usageOf(1, 1))];
      const done = stream(paid(streaming(script), { holdForMs: 60 })).consumeStream();
      await begun.opened;
      t.clock.advance(50);
      await eventually(async () => {
        const { holds } = await t.credits.summary(user);
        expect(holds).toMatchObject([{ expiresAt: new Date(+t.clock.now() + 60) }]);
      });
      end.open();
      await done;
    });
  });

  describe('a call without a report', () => {
    const error = new Error('The connection was lost.');
    const input: Part[] = [
      { type: 'tool-input-start', id: '1', toolName: 'look' },
      { type: 'tool-input-delta', id: '1', delta: '{"a":12}' },
      { type: 'tool-call', toolCallId: '1', toolName: 'look', input: '{"a":12}' },
    ];

    it.each<[string, Script, object]>([
      ['has no figures', [...words(5), finish()], estimated(0.6, 10, 5)],
      ['has zeros for figures', [...words(5), finish(usageOf(0, 0))], estimated(0.6, 10, 5)],
      ['has a zero for its output', [...words(5), finish(usageOf(70, 0))], estimated(1.2, 70, 5)],
      ['has half of its figures', [...words(5), finish(usageOf(70))], estimated(1.2, 70, 5)],
      ['has nonsense for figures', [...words(5), finish(usageOf(NaN, -1))], estimated(0.6, 10, 5)],
      ['just ends', words(5), estimated(0.6, 10, 5)],
      ['is cut off', [...words(5), () => Promise.reject(error)], estimated(0.6, 10, 5)],
      ['is cut off at once', [() => Promise.reject(error)], estimated(0.1, 10, 0)],
      ['ends in an error', [...words(5), { type: 'error', error }], estimated(0.6, 10, 5)],
      ['calls a tool', input, estimated(0.3, 10, 2)],
    ])('pays for its prompt and its output so far if it %s', async (_name, script, payment) => {
      await stream(paid(streaming(script))).consumeStream();
      expect(await payments()).toEqual([payment]);
    });

    it('pays for the text that it generates', async () => {
      const model = paid(modelOf({ doGenerate: answer(usageOf(), prompt) }));
      await ai.generateText({ model, prompt });
      expect(await payments()).toEqual([estimated(1.1, 10, 10)]);
    });

    it('pays for its prompt if its answer breaks off', async () => {
      const model = paid(modelOf({ doGenerate: () => Promise.reject(refusal(200)) }));
      await expect(ai.generateText({ model, prompt })).rejects.toThrow();
      expect(await payments()).toEqual([estimated(0.1, 10, 0)]);
    });

    it('gives a slow reader all that came before the error', async () => {
      const { stream } = await callDirectly(
        paid(streaming([...words(5), () => Promise.reject(error)])),
      );
      await eventually(async () => expect(await payments()).toHaveLength(1));
      const read: Part[] = [];
      const sink = new WritableStream<Part>({ write: (part) => void read.push(part) });
      await expect(stream.pipeTo(sink)).rejects.toBe(error);
      expect(read).toEqual(words(5));
    });
  });

  describe('a call that the provider refuses', () => {
    it.each<[string, Script | Error]>([
      ['by its status', refusal(400)],
      ['in its stream', [{ type: 'error', error: 'Overloaded' }, finish(usageOf(), 'error')]],
    ])('is free: %s', async (_name, script) => {
      await stream(paid(streaming(script))).consumeStream();
      expect(errors).toHaveLength(1);
      expect(await payments()).toEqual([]);
    });

    it('is paid once when the SDK tries it again', async () => {
      const model = streaming(refusal(429), refusal(503), [...words(2), finish(usageOf(9, 2))]);
      expect(await stream(paid(model)).text).toBe('abc abc ');
      const tries = [refusal(500)];
      const doGenerate = () =>
        tries.length > 0 ? Promise.reject(tries.pop()!) : Promise.resolve(answer(usageOf(8, 1)));
      await ai.generateText({ model: paid(modelOf({ doGenerate })), prompt });
      expect(await payments()).toEqual([tokens(0.29, 9, 2), tokens(0.18, 8, 1)]);
    });
  });

  describe('a call that is aborted', () => {
    let stop: AbortController;
    beforeEach(() => void (stop = new AbortController()));
    const abort = () => stop.abort();
    const aborted = (model: Model, options?: Partial<ChargeTokensOptions>, more = {}) =>
      stream(paid(model, options), { abortSignal: stop.signal, ...more }).consumeStream();

    it('is free if the model has not been called', async () => {
      const model = streaming();
      t.emitter.once('cashflow.credits.held', abort);
      await aborted(model);
      expect(model.doStreamCalls).toEqual([]);
      expect(await laterPayments()).toEqual([]);
    });

    it('pays for its prompt before the first token', async () => {
      const hang = (params: Parameters<typeof untilAborted>[0]) => (abort(), untilAborted(params));
      await aborted(modelOf({ doStream: hang }));
      stop = new AbortController();
      await aborted(streaming([...words(0), hang]));
      stop = new AbortController();
      const model = paid(modelOf({ doGenerate: hang }));
      await expect(ai.generateText({ model, prompt, abortSignal: stop.signal })).rejects.toThrow();
      expect(await laterPayments()).toEqual(Array(3).fill(estimated(0.1, 10, 0)));
    });

    it.each<[string, Script, number | undefined, object]>([
      ['at word 18 of 20', words(18), undefined, estimated(100.1, 10, 1000)],
      ['after more than was expected', words(18), 5, estimated(1.9, 10, 18)],
      ['in hidden reasoning', [{ type: 'reasoning-start', id: 'a' }], 50, estimated(5.1, 10, 50)],
    ])('pays for at least the expected output %s', async (_name, begun, expected, payment) => {
      // This provider takes no notice of the signal.
      await aborted(streaming([...begun, abort, never]), { expectedOutputTokens: expected });
      expect(await laterPayments()).toEqual([payment]);
    });

    it('pays the same if its stream is cancelled, and stops the provider', async () => {
      const cancel = jest.fn();
      const start = (source: ReadableStreamDefaultController<Part>) =>
        words(3).forEach((part) => source.enqueue(part));
      const model = modelOf({ doStream: { stream: new ReadableStream<Part>({ start, cancel }) } });
      const reader = (await callDirectly(paid(model))).stream.getReader();
      for (let count = 0; count < 3; count++) await reader.read();
      await reader.cancel('Enough');
      expect(await payments()).toEqual([estimated(100.1, 10, 1000)]);
      expect(cancel).toHaveBeenCalledWith('Enough');
    });

    describe('in a tool loop', () => {
      const callsTool: Script = [
        { type: 'tool-call', toolCallId: '1', toolName: 'look', input: '{}' },
        finish(usageOf(20, 5), 'tool-calls'),
      ];
      const loop = (execute: () => unknown) => ({
        tools: { look: ai.tool({ inputSchema: ai.jsonSchema({}), execute }) },
        stopWhen: ai.stepCountIs(5),
      });

      it('pays exactly for the steps that ended, and by estimate for the last', async () => {
        const model = streaming(callsTool, callsTool, [...words(4), abort, untilAborted]);
        await aborted(
          model,
          { expectedOutputTokens: 7 },
          loop(() => 'seen'),
        );
        const last = expect.objectContaining({ outputTokens: 7, estimated: true });
        expect(await laterPayments()).toEqual([tokens(0.7, 20, 5), tokens(0.7, 20, 5), last]);
      });

      it('pays only for the first step if a tool is running', async () => {
        const model = streaming(callsTool, words(1));
        await aborted(model, {}, loop(abort));
        expect(await laterPayments()).toEqual([tokens(0.7, 20, 5)]);
        expect(model.doStreamCalls).toHaveLength(1);
      });

      it('ends at the step that the wallet cannot cover', async () => {
        const model = streaming(callsTool, words(1));
        await aborted(
          model,
          {},
          loop(() => 'x'.repeat(400_000)),
        );
        expect(errors).toEqual([expect.any(InsufficientCreditsException)]);
        expect(await payments()).toEqual([tokens(0.7, 20, 5)]);
      });
    });
  });

  it('pays for the calls that a shutdown cuts off, and gives them no more', async () => {
    const first = await bootLedger(engine, { database: t.database });
    const [streams, generates, resume] = [gate(), gate(), gate()];
    const script = [...words(6), streams.open, () => resume.opened, ...words(9).slice(1)];
    const doGenerate = () => (generates.open(), resume.opened.then(() => answer(usageOf(9, 9))));
    let text = '';
    const read = async () => {
      for await (const word of stream(paid(streaming(script), {}, first.credits)).textStream)
        text += word;
    };
    const model = paid(modelOf({ doGenerate }), {}, first.credits);
    const calls = Promise.allSettled([read(), ai.generateText({ model, prompt })]);
    await Promise.all([streams.opened, generates.opened]);
    await first.close();
    resume.open();

    const failed = { status: 'rejected', reason: expect.any(LedgerUnavailableException) };
    expect(await calls).toEqual([failed, failed]);
    expect(text).toBe('abc '.repeat(6));
    expect(await payments()).toEqual(
      expect.arrayContaining([estimated(0.7, 10, 6), estimated(0.1, 10, 0)]),
    );
    expect(await t.credits.balance(user)).toBe(999.2);
  });
});

describe('priceTokens', () => {
  const price = { input: 300, output: 1500 };

  it.each([
    [price, { input: 1234, output: 567 }, '1.2207'],
    [price, { input: 0, output: 0 }, '0'],
    [price, { input: 1e6, output: 0 }, '300'],
    [price, { input: 1, output: 0, cacheRead: 10, cacheWrite: 100 }, '0.0333'],
    [
      { ...price, cacheRead: 0, cacheWrite: '375' },
      { input: 0, output: 0, cacheRead: 9, cacheWrite: 2 },
      '0.00075',
    ],
    [{ input: 6.717, output: 1e-7 }, { input: 1, output: 1 }, '0.0000067170001'],
    [{ input: 3 * 1.1 * 100, output: 2n }, { input: 1e6, output: 1e6 }, '332'],
  ])('is exact: case %#', (price, tokens, amount) =>
    expect(priceTokens(price, tokens)).toBe(amount),
  );

  it('gives the same for tokens in one call or in two', () => {
    const rate = fc.nat(1e9).map((it) => `${it}e-5`);
    const fine = (amount: string) =>
      BigInt(amount.replace(/(\.\d*)?$/, (it) => it.slice(1).padEnd(11, '0')));
    const property = fc.property(rate, rate, fc.nat(), fc.nat(), (input, output, a, b) => {
      const of = (tokens: number, more: number) =>
        fine(priceTokens({ input, output }, { input: tokens, output: more }));
      expect(of(a, b) + of(b, a)).toBe(of(a + b, a + b));
    });
    fc.assert(property, propertyRuns(100));
  });

  it.each([
    [price, { input: 1 }],
    [price, { input: 1.5, output: 1 }],
    [price, { input: -1, output: 1 }],
    [price, { input: 1, output: 1, cached: 5 }],
    [
      { input: 1, output: NaN },
      { input: 1, output: 1 },
    ],
    [undefined, { input: 1, output: 1 }],
  ])('refuses %j with %j', (price, tokens) =>
    expect(() => priceTokens(price as never, tokens as never)).toThrow(/must be|option|object/),
  );
});
