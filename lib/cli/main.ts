import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import type { Command } from './commands/command';
import { exportCommand } from './commands/export.command';
import { importCommand } from './commands/import.command';
import {
  eraseCommand,
  migrateCommand,
  settleCommand,
  verifyCommand,
} from './commands/maintenance.commands';
import { closePeriodCommand, reopenPeriodCommand, reportCommand } from './commands/period.commands';
import { EXIT, misuse, toFailure } from './failure';
import { Arguments, COMMON_FLAGS, type Flags } from './flags';
import { type Io, type Outcome, Printer } from './printer';
import { holdsCredentials, Secrets } from './secrets';
import { Session } from './session';

const COMMANDS: readonly Command[] = [
  migrateCommand,
  verifyCommand,
  exportCommand,
  importCommand,
  settleCommand,
  eraseCommand,
  closePeriodCommand,
  reopenPeriodCommand,
  reportCommand,
];

type Token = NonNullable<ReturnType<typeof parseArgs>['tokens']>[number];
type Option = Extract<Token, { kind: 'option' }>;

const MISPLACED_URL = 'An argument looks like a database URL. Put --url before it.';

/** Not strict, since Node's own messages quote the arguments, and any of them may be a password. */
function tokensOf(args: string[]): Token[] {
  const flags = [COMMON_FLAGS, ...COMMANDS.map((it) => it.flags)].flatMap(
    Object.entries<Flags[string]>,
  );
  const options = flags.map(([name, { value, short }]) => {
    return [name, { type: value ? 'string' : 'boolean', ...(short && { short }) }] as const;
  });
  return parseArgs({ args, options: Object.fromEntries(options), strict: false, tokens: true })
    .tokens;
}

function valuesOf(options: readonly Option[], command: Command): Map<string, string[]> {
  const flags = { ...COMMON_FLAGS, ...command.flags };
  const values = new Map<string, string[]>();
  for (const { name, rawName, value, inlineValue } of options) {
    const flag = Object.hasOwn(flags, name) ? flags[name] : undefined;
    if (!flag) {
      const isPlain = /^--?[a-z-]{1,16}$/i.test(rawName) && !/^--pass(word)?./i.test(rawName);
      throw misuse(
        `${command.name} has no ${isPlain ? `option ${rawName}` : 'such option'}. See: nestjs-cashflow ${command.name} --help`,
      );
    }
    if (!flag.value && value !== undefined) throw misuse(`--${name} takes no value.`);
    if (flag.value && (!value || (!inlineValue && /^-./.test(value)))) {
      throw misuse(`--${name} needs a value: --${name} <${flag.value}>`);
    }
    // Only one of the values could be used, and it may not be the one that was meant.
    if (flag.value && !flag.repeats && values.has(name)) throw misuse(`Give --${name} only once.`);
    if (value && !flag.takesUrl && holdsCredentials(value)) throw misuse(MISPLACED_URL);
    values.set(name, [...(values.get(name) ?? []), value ?? '']);
  }
  return values;
}

function argumentsOf(command: Command, options: Option[], operands: string[]): Arguments {
  const values = valuesOf(options, command);
  if (operands.some(holdsCredentials)) throw misuse(MISPLACED_URL);
  const { name, operand } = command;
  if (operands.length !== (operand ? 1 : 0) || operands[0] === '') {
    const wanted = operand ? `one argument, ${operand}` : 'only options';
    throw misuse(`${name} takes ${wanted}. See: nestjs-cashflow ${name} --help`);
  }
  return new Arguments(operands[0] ?? '', values);
}

const EXIT_CODES = [
  'Exit codes:',
  '  0  Done',
  '  1  verify or import found problems',
  '  2  The command was used wrongly, or refused',
  '  3  It failed, as when the database cannot be reached',
  '  A signal gives 128 plus its number: 130 for Ctrl-C, 141 for a closed pipe.',
];

function table(title: string, rows: (readonly [string, string])[]): string[] {
  const width = Math.max(...rows.map(([left]) => left.length));
  const lines = rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}`);
  return rows.length > 0 ? [title, ...lines, ''] : [];
}

const flagTable = (title: string, flags: Flags): string[] =>
  table(
    title,
    Object.entries(flags).map(([name, { short, value, help }]) => [
      `${short ? `-${short}, ` : '    '}--${name}${value ? ` <${value}>` : ''}`,
      help,
    ]),
  );

function helpOf(command: Command | undefined): string[] {
  const common = [...flagTable('Options of every command:', COMMON_FLAGS), ...EXIT_CODES];
  if (command) {
    const { name, operand, summary, details, flags } = command;
    const usage = `Usage: nestjs-cashflow ${name}${operand ? ` ${operand}` : ''} [options]`;
    return [usage, '', summary, ...details, '', ...flagTable('Options:', flags), ...common];
  }
  const commands = table(
    'Commands:',
    COMMANDS.map(({ name, summary }) => [name, summary]),
  );
  return ['Usage: nestjs-cashflow <command> [options]', '', ...commands, ...common];
}

function version(): string {
  const manifest = readFileSync(join(__dirname, '..', '..', 'package.json'), 'utf8');
  return (JSON.parse(manifest) as { version: string }).version;
}

/** Rejects as soon as the signal fires. Work that never checks it ends when the session is closed. */
function untilAborted<Result>(signal: AbortSignal, work: () => Promise<Result>): Promise<Result> {
  signal.throwIfAborted();
  return new Promise((resolve, reject) => {
    signal.addEventListener('abort', () => reject(signal.reason as Error), { once: true });
    work().then(resolve, reject);
  });
}

async function run(argv: string[], io: Io, printer: Printer): Promise<Outcome> {
  const tokens = tokensOf(argv);
  const options = tokens.filter((it) => it.kind === 'option');
  const [first, ...operands] = tokens.flatMap((it) => (it.kind === 'positional' ? it.value : []));
  // In a cluster of short flags, such as the password in `-pshhh`, an h does not ask for help.
  const isGiven = (name: string): boolean =>
    options.some((it) => it.name === name && argv[it.index] === it.rawName);

  const command = COMMANDS.find(({ name }) => name === (first === 'help' ? operands[0] : first));
  if (first === 'help' || isGiven('help')) {
    const lines = helpOf(command);
    return { result: { ok: true, help: lines.join('\n') }, lines };
  }
  if (isGiven('version')) return { result: { ok: true, version: version() }, lines: [version()] };
  if (!command) {
    const names = COMMANDS.map(({ name }) => name).join(', ');
    throw misuse(`Start with one of the commands ${names}. See: nestjs-cashflow --help`);
  }

  const args = argumentsOf(command, options, operands);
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
