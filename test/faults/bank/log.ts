import { openSync, readdirSync, readFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { branchOf, type Operation } from './operations';

/** `refused` promises that nothing was written. `unknown` promises only all or nothing. */
export type Verdict = 'acknowledged' | 'refused' | 'unknown';

export interface Answer {
  answered: string;
  verdict: Verdict;
  /** An id from the result, or the name of the error. */
  detail: string;
  /** Whether some try's outcome was unknown, so that its events may have been missed. */
  doubted: boolean;
  /** When it was given. Whatever it tells of was committed by then. */
  atMs?: number;
}

export type LogRecord = { began: Operation } | Answer | { heard: string } | { ran: string };

/** Each record has reached the operating system when the call returns, so it survives SIGKILL. */
export function openLog(folder: string, writer: string) {
  const files: number[] = [];
  return (owner: string, record: LogRecord) => {
    const branch = branchOf(owner);
    const file = (files[branch] ??= openSync(join(folder, `${branch}.${writer}.jsonl`), 'a'));
    writeSync(file, `${JSON.stringify(record)}\n`);
  };
}

export interface History {
  operations: Map<string, Operation>;
  /** The last for each operation. One that has none was under way when its process was killed. */
  answers: Map<string, Answer>;
  /** How often each event was handled. */
  heard: Map<string, number>;
  /** How often the work of each charge has started. */
  runs: Map<string, number>;
}

/** What one writer, or else all of them, logged about a branch. */
export function readLogs(folder: string, branch: number, writer?: string): History {
  const start = writer ? `${branch}.${writer}.` : `${branch}.`;
  const names = readdirSync(folder).filter((name) => name.startsWith(start));
  const history: History = {
    operations: new Map(),
    answers: new Map(),
    heard: new Map(),
    runs: new Map(),
  };
  for (const name of names) {
    for (const line of readFileSync(join(folder, name), 'utf8').split('\n').slice(0, -1)) {
      const record = JSON.parse(line) as LogRecord;
      if ('began' in record) history.operations.set(record.began.id, record.began);
      else if ('answered' in record) history.answers.set(record.answered, record);
      else if ('ran' in record)
        history.runs.set(record.ran, (history.runs.get(record.ran) ?? 0) + 1);
      else history.heard.set(record.heard, (history.heard.get(record.heard) ?? 0) + 1);
    }
  }
  return history;
}
