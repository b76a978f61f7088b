import { setTimeout as sleep } from 'node:timers/promises';
import { UnprocessableEntityException } from '@nestjs/common';

/** The work that the shop sells. In a real product, this is the call to a model or a paid API. */
export function wordsOf(text: string): string[] {
  const words = text.match(/\S+/g);
  if (!words) throw new UnprocessableEntityException('The text has no words.');
  return words;
}

/** The first sentence, cut to `maxWords`. */
export function summarize(text: string, maxWords: number): string[] {
  const words = wordsOf(text).slice(0, maxWords);
  const last = words.findIndex((word) => /[.!?]$/.test(word));
  return last === -1 ? words : words.slice(0, last + 1);
}

/** The same words backwards, a little at a time, as a model would send them. */
export async function* replyTo(words: string[]): AsyncGenerator<string> {
  for (const word of words.toReversed()) yield sleep(10, `${word} `);
}
