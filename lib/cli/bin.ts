#!/usr/bin/env node
import 'reflect-metadata';
import { writeSync } from 'node:fs';
import { constants } from 'node:os';
import { EXIT, type Failure, stoppedBy, toFailure } from './failure';
import type { Output } from './printer';
import { main } from './main';

/** How long a stopped command waits for the database. The database rolls back what is unfinished. */
const GRACE_MS = 3000;
const NEVER_SETTLED = 'A promise never settled. Check the exports of --data-source and --config.';

/**
 * Keeps the stream for the command alone. What the application's files or a driver print would
 * spoil an export or the JSON, and may hold a password.
 */
function takeOver(stream: NodeJS.WriteStream): Output {
  const write = stream.write.bind(stream);
  stream.write = (...args: unknown[]): boolean => {
    const done = args.at(-1);
    if (typeof done === 'function') process.nextTick(done);
    return true;
  };
  // An error without a listener would crash the process. The write's callback reports it instead.
  stream.on('error', () => undefined);
  return {
    isTTY: stream.isTTY,
    get columns() {
      return stream.columns;
    },
    write: (text) =>
      new Promise((resolve, reject) => {
        write(text, (error) => (error ? reject(error) : resolve()));
      }),
  };
}

/** The application's files may end the process themselves, with a code that means something else here. */
function onForeignExit(): void {
  process.exitCode = EXIT.failed;
  writeSync(
    process.stderr.fd,
    'Error: A file of --data-source or --config ended the process. Run it with node to see why.\n',
  );
}
process.on('exit', onForeignExit);

function exit(code: number): never {
  process.off('exit', onForeignExit);
  process.exit(code);
}

const stop = new AbortController();

function stopWith(failure: Failure): void {
  stop.abort(failure);
  setTimeout(() => exit(failure.exitCode), GRACE_MS);
}

for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
  process.on(name, () => stopWith(stoppedBy(name, constants.signals[name])));
}
// Node would print the error with all its fields, and exit with 1, which here means problems found.
process.on('uncaughtException', (error) => stopWith(toFailure(error)));
// If nothing is left to wait for before the command has ended, Node would exit with 0.
process.once('beforeExit', () => stopWith(toFailure(new Error(NEVER_SETTLED))));

// It exits explicitly, since the application's files may have left a timer or a socket open.
void main(process.argv.slice(2), {
  stdin: process.stdin,
  stdout: takeOver(process.stdout),
  stderr: takeOver(process.stderr),
  env: process.env,
  signal: stop.signal,
}).then(exit);
