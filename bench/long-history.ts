import assert from 'node:assert';
import { type CreditsService, type Ref, ref } from 'nestjs-cashflow';
import { median, printTable, timed, whole } from './measure';

export const LONG_OWNER = ref('history', 'long');
const SHORT_ENTRIES = 1000;
const SAMPLES = 300;
const AT_ONCE = 5000;

type Operations = Record<string, () => Promise<unknown>>;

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

  const rows: string[][] = [];
  for (const [name, onShort] of Object.entries(short)) {
    const onLong = long[name] ?? assert.fail();
    const [shortMs, longMs]: [number[], number[]] = [[], []];
    for (let sample = 0; sample < SAMPLES; sample += 1) {
      shortMs.push(await timed(onShort));
      longMs.push(await timed(onLong));
    }
    const [few, many] = [median(shortMs), median(longMs)];
    rows.push([name, few.toFixed(3), many.toFixed(3), (many / few).toFixed(2)]);
  }
  assert.equal(await credits.balance(LONG_OWNER), entries - SAMPLES);
  const header = [
    'Call',
    `${whole(SHORT_ENTRIES)} entries, ms`,
    `${whole(entries)} entries, ms`,
    'Ratio',
  ];
  printTable(`${engine}: a long history`, header, rows);
}
