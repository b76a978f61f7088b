import type { wrapLanguageModel } from 'ai';
import { replyTo, wordsOf } from './text';

type Model = Parameters<typeof wrapLanguageModel>[0]['model'];
type Call = Parameters<Model['doStream']>[0];
type Stream = Awaited<ReturnType<Model['doStream']>>['stream'];
type Part = Stream extends ReadableStream<infer Part> ? Part : never;

async function* partsOf(prompt: string[], maxOutputTokens: number): AsyncGenerator<Part> {
  const reply = prompt.slice(-maxOutputTokens);
  yield { type: 'text-start', id: 'reply' };
  for await (const delta of replyTo(reply)) yield { type: 'text-delta', id: 'reply', delta };
  yield { type: 'text-end', id: 'reply' };
  const usage = {
    inputTokens: { total: prompt.length, noCache: prompt.length, cacheRead: 0, cacheWrite: 0 },
    outputTokens: { total: reply.length, text: reply.length, reasoning: 0 },
  };
  yield { type: 'finish', finishReason: { unified: 'stop', raw: undefined }, usage };
}

function streamFor({ prompt, maxOutputTokens = Infinity }: Call): Stream {
  const texts = prompt.flatMap(({ role, content }) =>
    role === 'user' ? content.map((part) => (part.type === 'text' ? part.text : '')) : [],
  );
  const parts = partsOf(wordsOf(texts.join(' ')), maxOutputTokens);
  return new ReadableStream<Part>({
    async pull(stream): Promise<void> {
      const next = await parts.next();
      if (next.done) stream.close();
      else stream.enqueue(next.value);
    },
  });
}

/** Takes the place of a provider's model. It says the prompt backwards, and a word is a token. */
export const standInModel: Model = {
  specificationVersion: 'v3',
  provider: 'sample',
  modelId: 'stand-in',
  supportedUrls: {},
  doGenerate: () => Promise.reject(new Error('The stand-in model only streams.')),
  doStream: (call) => Promise.resolve({ stream: streamFor(call) }),
};
