import assert from 'node:assert';
import { ref } from 'nestjs-cashflow';
import { analyze, freezeStatistics } from '../test/queries/support/analyze';
import { plansOf } from '../test/queries/support/plans';
import { type Engine, engines } from '../test/support/engines';
import { bootLedger, type TestLedger } from '../test/support/ledger';
import { Recorder } from '../test/support/recorder';

const OWNERS = 1000;

async function rowsPerEntry(engine: Engine, t: TestLedger, entries: number): Promise<string> {
  const figures: string[] = [];
  for (const order of ['asc', 'desc'] as const) {
    const ids = new Set<string>();
    const plans = await plansOf(engine, t.dataSource, async () => {
      for await (const { id } of t.credits.queryAll().order(order).stream()) ids.add(id);
    });
    assert.equal(ids.size, entries);
    const rows = plans.reduce((sum, { rowsRead }) => sum + rowsRead, 0);
    figures.push(`${order} ${(rows / entries).toFixed(2)}`);
  }
  return figures.join(', ');
}

/** Counts the rows that `queryAll().stream()` reads, at a tenth of the entries and at all of them. */
export async function benchPages(name: string, entries: number): Promise<void> {
  const engine = engines.find((it) => it.name === name) as Engine;
  const t = await bootLedger(engine, { typeorm: { logger: new Recorder() } });
  try {
    await freezeStatistics(engine, t);
    console.log(`\n${name}: rows read for each entry of queryAll().stream()`);
    let written = 0;
    for (const size of [entries / 10, entries]) {
      // Half of the new entries share one millisecond.
      const spreadFrom = (written + size) / 2;
      for (t.clock.set(new Date(Date.UTC(2030, 0, 1) + size)); written < size; written += OWNERS) {
        if (written >= spreadFrom) t.clock.advance(1);
        await Promise.all(
          Array.from({ length: OWNERS }, (_, id) => t.credits.add(ref('user', id), 1)),
        );
      }
      console.log(`  ${written}, stale statistics: ${await rowsPerEntry(engine, t, written)}`);
      await analyze(engine, t, undefined, true);
      console.log(`  ${written}, fresh statistics: ${await rowsPerEntry(engine, t, written)}`);
    }
  } finally {
    await t.close();
  }
}
