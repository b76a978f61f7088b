import { EXIT, toFailure } from './failure';
import { helpOf, parse, version } from './parse';
import { type Io, type Outcome, Printer } from './printer';
import { Secrets } from './secrets';
import { Session } from './session';

/** Rejects as soon as the signal fires. Work that never checks it ends when the session is closed. */
function untilAborted<Result>(signal: AbortSignal, work: () => Promise<Result>): Promise<Result> {
  signal.throwIfAborted();
  return new Promise((resolve, reject) => {
    signal.addEventListener('abort', () => reject(signal.reason as Error), { once: true });
    work().then(resolve, reject);
  });
}

async function run(argv: string[], io: Io, printer: Printer): Promise<Outcome> {
  const request = parse(argv);
  if (request.wants === 'version') {
    return { result: { ok: true, version: version() }, lines: [version()] };
  }
  if (request.wants === 'help') {
    const lines = helpOf(request.command);
    return { result: { ok: true, help: lines.join('\n') }, lines };
  }
  const { command, args } = request;
  const session = new Session(args, io, printer);
  try {
    return await untilAborted(io.signal, () => command.run({ args, io, printer, session }));
  } finally {
    await session.close();
  }
}

/** Runs the command line, and returns its exit code. It never throws. */
export async function main(argv: string[], io: Io): Promise<number> {
  const printer = new Printer(io, new Secrets(argv, io.env), argv.includes('--json'));
  try {
    const outcome = await run(argv, io, printer);
    await printer.finish(outcome);
    return outcome.result.ok ? EXIT.ok : EXIT.problems;
  } catch (error) {
    const failure = toFailure(error);
    await printer.fail(failure);
    return failure.exitCode;
  }
}
