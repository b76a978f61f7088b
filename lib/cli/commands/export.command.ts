import { randomBytes } from 'node:crypto';
import { rmSync, statSync } from 'node:fs';
import { open, realpath, rename, stat, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { ExportOptions } from '../..';
import { isBareDate } from '../../input/instant';
import { fileOf } from '../database';
import { misuse } from '../failure';
import type { Arguments } from '../flags';
import { asClosedPipe, counted, printData } from '../printer';
import { type Command, PERIOD_FLAGS, timeOf, toOwner } from './command';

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

function optionsOf(args: Arguments): ExportOptions {
  const [format = 'csv', owner, timeZone] = ['format', 'owner', 'time-zone'].map((it) =>
    args.get(it),
  );
  if (format !== 'csv' && format !== 'hledger') throw misuse('--format is csv or hledger.');
  if (args.has('to') && args.has('before')) throw misuse('Give --before or --to, not both.');
  // A last day is included whole, up to the millisecond before the next one.
  const to = timeOf(args, 'to', 1);
  if (to && isBareDate(args.get('to'))) to.setTime(to.getTime() - 1);
  return {
    format,
    ...(owner !== undefined && { owner: toOwner(owner) }),
    from: timeOf(args, 'from'),
    before: timeOf(args, 'before'),
    to,
    timeZone,
  };
}

const isFolder = (path: string): boolean =>
  statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;

function isSameFile(...paths: [string, string]): boolean {
  const [a, b] = paths.map((path) => statSync(path, { throwIfNoEntry: false, bigint: true }));
  return a !== undefined && a.ino === b?.ino && a.dev === b.dev;
}

export const exportCommand: Command = {
  name: 'export',
  summary: 'Writes the journal as CSV, or for hledger.',
  details: ['It first writes what is due, as settle does, so it needs --config or --no-config.'],
  flags: {
    format: { value: 'name', help: 'csv, the default, or hledger' },
    output: { value: 'file', short: 'o', help: 'Appears only once it is whole. Default: stdout' },
    owner: { value: 'type:id', help: 'Only this owner' },
    ...PERIOD_FLAGS,
    to: { value: 'time', help: 'The last day or instant, instead of --before' },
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
      if (output) await writeWholeFile(output, chunks(), io.signal);
      else for await (const chunk of chunks()) await printData(String(chunk), io.stdout);
    } catch (error) {
      throw asClosedPipe(error);
    }
    const lines = output ? [`Wrote ${counted(bytes, 'byte')} to ${output}.`] : [];
    return { result: { ok: true, output, bytes }, lines };
  },
};
