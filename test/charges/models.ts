import * as ai from 'ai';
import * as AiTest from 'ai/test';

export { ai };

/** `npm run test:compat -- ai-7` runs the specs on that version, whose models are newer. */
const mocks: typeof AiTest & { MockLanguageModelV4?: typeof AiTest.MockLanguageModelV3 } = AiTest;
const MockModel = mocks.MockLanguageModelV4 ?? mocks.MockLanguageModelV3;

type Model = AiTest.MockLanguageModelV3;
type Params = Parameters<Model['doStream']>[0];
type Answer = Awaited<ReturnType<Model['doGenerate']>>;
type Stream = Awaited<ReturnType<Model['doStream']>>['stream'];
export type Part = Stream extends ReadableStream<infer Part> ? Part : never;

export const usageOf = (input?: number, output?: number, more: Record<string, number> = {}) => ({
  inputTokens: {
    total: input,
    noCache: more.noCache,
    cacheRead: more.cacheRead,
    cacheWrite: more.cacheWrite,
  },
  outputTokens: { total: output, text: more.text, reasoning: more.reasoning },
});

export const finish = (usage = usageOf(), unified: 'stop' | 'tool-calls' | 'error' = 'stop') =>
  ({ type: 'finish', usage, finishReason: { unified, raw: undefined } }) as const;

/** So many words of four characters each, which makes one token by the estimate. */
export const words = (count: number): Part[] => [
  { type: 'text-start', id: 'a' },
  ...Array.from({ length: count }, () => ({ type: 'text-delta', id: 'a', delta: 'abc ' }) as const),
];

export const answer = (usage: Answer['usage'], text = 'Hi'): Answer => ({
  ...finish(usage),
  content: [{ type: 'text', text }],
  warnings: [],
});

/** Rejects as `fetch` does once the call is aborted. */
export const untilAborted = ({ abortSignal }: Params) =>
  new Promise<never>((_, reject) => {
    const abort = () => reject(abortSignal?.reason as Error);
    if (abortSignal?.aborted) abort();
    abortSignal?.addEventListener('abort', abort);
  });

/** A function among the parts is awaited when the stream gets to it. */
export type Script = (Part | ((params: Params) => unknown))[];

export function streamOf(script: Script, params: Params) {
  const rest = [...script];
  const pull = async (controller: ReadableStreamDefaultController<Part>) => {
    let next = rest.shift();
    for (; typeof next === 'function'; next = rest.shift()) await next(params);
    if (next) controller.enqueue(next);
    else controller.close();
  };
  return { stream: new ReadableStream<Part>({ pull }, { highWaterMark: 0 }) };
}

export const modelOf = (calls: ConstructorParameters<typeof MockModel>[0]) =>
  new MockModel({ modelId: 'large', ...calls });

/** Each call follows the next script, or is refused with the next error. */
export const streaming = (...scripts: (Script | Error)[]) =>
  modelOf({
    doStream(params) {
      const script = scripts.shift() ?? [];
      return Array.isArray(script)
        ? Promise.resolve(streamOf(script, params))
        : Promise.reject(script);
    },
  });

export const refusal = (statusCode: number) =>
  new ai.APICallError({
    message: 'Refused',
    url: 'model',
    requestBodyValues: {},
    statusCode,
    responseHeaders: { 'retry-after-ms': '1' },
  });
