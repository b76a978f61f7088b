import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import type { DataSourceOptions } from 'typeorm';
import { printTable, whole } from './measure';
import type { MemoryReport } from './memory.child';

const JOBS = { burst: 'calls started at once', stream: 'entries streamed' };

export function benchMemory(engine: string, database: DataSourceOptions): void {
  const rows = Object.entries(JOBS).map(([job, label]) => {
    const output = execFileSync(
      process.execPath,
      [...process.execArgv, join(__dirname, 'memory.child.ts'), job],
      {
        env: { ...process.env, BENCH_DATABASE: JSON.stringify(database) },
        encoding: 'utf8',
      },
    );
    const { count, ms, peakBytes } = JSON.parse(output) as MemoryReport;
    return [`${whole(count)} ${label}`, (ms / 1000).toFixed(1), whole(peakBytes / 1e6)];
  });
  printTable(`${engine}: memory`, ['Job', 'Seconds', 'Peak RSS, MB'], rows);
}
