import assert from 'node:assert';
import { type CreditsService, type Ref, ref } from 'nestjs-cashflow';
import { compareSizes, type Operations, SAMPLES } from './measure';

export const LONG_OWNER = ref('history', 'long');
const SHORT_ENTRIES = 1000;
const AT_ONCE = 5000;

/** Writes the entries through the service, and returns what is to be timed on that account. */
async function prepare(credits: CreditsService, owner: Ref, entries: number): Promise<Operations> {
  const step = Math.min(AT_ONCE, entries / 10);
  let middle = new Date();
  for (let written = 0; written < entries; written += step) {
    if (written <= entries / 2) middle = new Date();
    await Promise.all(Array.from({ length: step }, () => credits.add(owner, 1)));
  }
  assert.equal(await credits.balance(owner), entries);

  let cursor: string | undefined;
  const limit = Math.min(1000, entries / 10);
  for (let read = 0; read < entries * 0.9; read += limit) {
    cursor = (await credits.query(owner).page({ limit, cursor })).nextCursor ?? undefined;
  }
  return {
    deduct: () => credits.deduct(owner, 1),
    balance: () => credits.balance(owner),
    balanceAt: () => credits.balanceAt(owner, middle),
    history: () => credits.history(owner),
    'page at 90% depth': () => credits.query(owner).page({ limit: 20, cursor }),
  };
}

export async function benchLongHistory(
  engine: string,
  credits: CreditsService,
  entries: number,
): Promise<void> {
  const short = await prepare(credits, ref('history', 'short'), SHORT_ENTRIES);
  const long = await prepare(credits, LONG_OWNER, entries);

  await compareSizes(`${engine}: a long history`, [SHORT_ENTRIES, entries], short, long);
  assert.equal(await credits.balance(LONG_OWNER), entries - SAMPLES);
}
