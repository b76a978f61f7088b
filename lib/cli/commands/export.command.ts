import { randomBytes } from 'node:crypto';
import { rmSync, statSync } from 'node:fs';
import { open, realpath, rename, stat, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { ExportOptions } from '../..';
import { toEpochMs } from '../../input/instant';
import { fileOf } from '../database';
import { EXIT, Failure, misuse } from '../failure';
import type { Arguments } from '../flags';
import { counted, isClosedPipe, type Output, printableLines } from '../printer';
import { type Command, toOwner } from './command';

/** Whoever reads `path` finds what it held before, or all of the new text, also after a crash. */
async function writeWholeFile(
  path: string,
  chunks: AsyncIterable<Buffer>,
  signal: AbortSignal,
): Promise<void> {
  const earlier = await stat(path).catch(() => undefined);
  // A device or a pipe must not be replaced.
  if (earlier && !earlier.isFile()) return writeFile(path, chunks, { signal });

  const target = earlier ? await realpath(path) : path;
  const partial = `${target}.${randomBytes(4).toString('hex')}.partial`;
  // This is synchronous, since a stopped command may exit before the next chunk arrives.
  const discard = (): void => rmSync(partial, { force: true });
  signal.addEventListener('abort', discard);
  try {
    const file = await open(partial, 'wx', earlier?.mode);
    try {
      if (earlier) await file.chmod(earlier.mode);
      await writeFile(file, chunks, { signal });
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(partial, target);
  } finally {
    signal.removeEventListener('abort', discard);
    discard();
  }
}

const DATE = /^\d{4}-\d\d-\d\d$/;

function optionsOf(args: Arguments): ExportOptions {
  const [format = 'csv', owner, from, to] = ['format', 'owner', 'from', 'to'].map((it) =>
    args.get(it),
  );
  if (format !== 'csv' && format !== 'hledger') throw misuse('--format is csv or hledger.');
  const instant = (flag: string, text: string | undefined): Date | undefined =>
    text === undefined ? undefined : new Date(toEpochMs(text, `value of ${flag}`));
  return {
    format,
    ...(owner !== undefined && { owner: toOwner(owner) }),
    from: instant('--from', from),
    to: instant('--to', to && DATE.test(to) ? `${to}T23:59:59.999Z` : to),
  };
}

const isFolder = (path: string): boolean =>
  statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;

function isSameFile(...paths: [string, string]): boolean {
  const [a, b] = paths.map((path) => statSync(path, { throwIfNoEntry: false, bigint: true }));
  return a !== undefined && a.ino === b?.ino && a.dev === b.dev;
}

/** Escapes each chunk on its own, which is safe because a chunk of an export is whole lines. */
async function print(chunks: AsyncIterable<Buffer>, stdout: Output): Promise<void> {
  for await (const chunk of chunks) {
    await stdout.write(stdout.isTTY ? printableLines(String(chunk)) : String(chunk));
  }
}

export const exportCommand: Command = {
  name: 'export',
  summary: 'Writes the journal as CSV, or for hledger.',
  details: ['It first writes what is due, as settle does, so it needs --config or --no-config.'],
  flags: {
    format: { value: 'name', help: 'csv, the default, or hledger' },
    output: { value: 'file', short: 'o', help: 'Appears only once it is whole. Default: stdout' },
    owner: { value: 'type:id', help: 'Only this owner' },
    from: { value: 'time', help: 'The first day in UTC, or instant: 2030-01-31T09:00:00Z' },
    to: { value: 'time', help: 'The last day or instant, which is included' },
  },

  async run({ args, io, session, printer }) {
    const [options, output] = [optionsOf(args), args.get('output')];
    if (args.has('json') && !output) throw misuse('With --json, export needs --output.');
    if (output && (isFolder(output) || !isFolder(dirname(output)))) {
      throw misuse('--output must name a file in a folder that exists.');
    }
    const { ledger, dataSource } = await session.open({ needsOptions: true });
    const database = fileOf(dataSource.options);
    if (output && database && isSameFile(output, database)) {
      throw misuse('--output is the database itself. Name another file.');
    }

    const stream = ledger.export(options);
    const showsProgress = output !== undefined || !io.stdout.isTTY;
    let bytes = 0;
    async function* chunks(): AsyncGenerator<Buffer> {
      for await (const chunk of stream as AsyncIterable<Buffer>) {
        bytes += chunk.length;
        io.signal.throwIfAborted();
        if (showsProgress) printer.progress(`Exported ${counted(bytes, 'byte')}`);
        yield chunk;
      }
    }
    try {
      await (output ? writeWholeFile(output, chunks(), io.signal) : print(chunks(), io.stdout));
    } catch (error) {
      throw isClosedPipe(error) ? new Failure('', 'CLOSED_PIPE', EXIT.closedPipe) : error;
    }
    const lines = output ? [`Wrote ${counted(bytes, 'byte')} to ${output}.`] : [];
    return { result: { ok: true, output, bytes }, lines };
  },
};
