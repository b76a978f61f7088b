import { performance } from 'node:perf_hooks';
import { createInterface } from 'node:readline';
import { EXIT, Failure } from './failure';
import type { Secrets } from './secrets';

export interface Output {
  readonly isTTY?: boolean;
  readonly columns?: number;
  /** Resolves once the system has taken the text. */
  write(text: string): Promise<void>;
}

/** The parts of the process that a command uses. */
export interface Io {
  readonly stdin: NodeJS.ReadableStream & { readonly isTTY?: boolean };
  readonly stdout: Output;
  readonly stderr: Output;
  readonly env: NodeJS.ProcessEnv;
  /** Ends the command, which then fails with the signal's reason. */
  readonly signal: AbortSignal;
}

/** Controls, line separators, and what changes the direction of the text. */
const UNSAFE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

/** Escapes what a terminal would act on. It uses JSON's escapes, so JSON text keeps its meaning. */
export const printable = (text: string): string =>
  text.replace(UNSAFE, (it) => `\\u${it.charCodeAt(0).toString(16).padStart(4, '0')}`);

/** Escapes each piece on its own, so it must be whole lines. Only a terminal gets them escaped. */
export async function printData(text: string, stdout: Output): Promise<void> {
  try {
    await stdout.write(stdout.isTTY ? text.split(/\r?\n/).map(printable).join('\n') : text);
  } catch (error) {
    throw asClosedPipe(error);
  }
}

/** `1 entry`, `1,200 entries`. */
export const counted = (count: number, one: string, many = `${one}s`): string =>
  `${count.toLocaleString('en-US')} ${count === 1 ? one : many}`;

export const entries = (count: number): string => counted(count, 'entry', 'entries');

/** The lines of a list that may have been cut short, and how many problems there are in all. */
export function listProblems(
  messages: readonly string[],
  unlisted = 0,
): { lines: string[]; total: string } {
  const rest = unlisted > 0 ? [`… and ${unlisted.toLocaleString('en-US')} more.`] : [];
  return { lines: [...messages, ...rest], total: counted(messages.length + unlisted, 'problem') };
}

const BAR_WIDTH = 24;
const REDRAW_MS = 100;
const CLEAR_LINE = '\r\u001b[K';

function barOf(fraction: number): string {
  const filled = Math.floor(fraction * BAR_WIDTH);
  const percent = String(Math.floor(fraction * 100)).padStart(3);
  return `[${'#'.repeat(filled).padEnd(BAR_WIDTH, '-')}] ${percent}% `;
}

/** A command's answer: `result` is printed with --json, and `lines` without. */
export interface Outcome {
  readonly result: { readonly ok: boolean } & Record<string, unknown>;
  readonly lines: readonly string[];
}

const isClosedPipe = (error: unknown): boolean => (error as NodeJS.ErrnoException).code === 'EPIPE';

export const asClosedPipe = (error: unknown): unknown =>
  isClosedPipe(error) ? new Failure('', 'CLOSED_PIPE', EXIT.closedPipe) : error;

/** Results go to stdout, and all else to stderr. */
export class Printer {
  private readonly showsProgress: boolean;
  /** When the line of progress was last drawn, if it is still on the terminal. */
  private drawnAtMs: number | undefined;
  private written: Promise<void> = Promise.resolve();

  constructor(
    private readonly io: Io,
    readonly secrets: Secrets,
    private readonly isJson: boolean,
  ) {
    this.showsProgress = !!io.stderr.isTTY && io.env.TERM !== 'dumb';
  }

  /** Throws once the command has been stopped, which ends the work that called it. */
  progress(label: string, fraction?: number): void {
    this.io.signal.throwIfAborted();
    const nowMs = performance.now();
    if (!this.showsProgress || nowMs - (this.drawnAtMs ?? -Infinity) < REDRAW_MS) return;
    this.drawnAtMs = nowMs;
    const line = (fraction === undefined ? '' : barOf(fraction)) + label;
    // A line that wraps could not be cleared again.
    this.toStderr(CLEAR_LINE + line.slice(0, (this.io.stderr.columns || 80) - 1));
  }

  warn(message: string): void {
    this.say(`Warning: ${message}`, '\n');
  }

  /** Asks for a yes. If the input ends first, the answer is no. */
  async confirm(question: string): Promise<boolean> {
    this.say(question, ' [y/N] ');
    // The terminal keeps its own line editing, and its Ctrl-C.
    const lines = createInterface({
      input: this.io.stdin,
      terminal: false,
      signal: this.io.signal,
    });
    try {
      for await (const answer of lines) return /^y(es)?$/i.test(answer.trim());
      this.toStderr('\n');
      return false;
    } finally {
      lines.close();
    }
  }

  /** A closed pipe, as with `| head`, is ignored, so that the exit code still tells the result. */
  async finish({ result, lines }: Outcome): Promise<void> {
    this.toStderr(this.clearProgress());
    await this.written;
    const text = (this.isJson ? [JSON.stringify(result)] : lines).map((it) => `${printable(it)}\n`);
    if (text.length === 0) return;
    await this.io.stdout.write(text.join('')).catch((error: unknown) => {
      if (!isClosedPipe(error)) throw error;
    });
  }

  /** A failure without a message has only its exit code. */
  async fail({ code, message }: Failure): Promise<void> {
    if (message && !this.isJson) this.say(`Error: ${message}`, '\n');
    const error = { code, message: this.secrets.hide(message) };
    await this.finish({ result: { ok: false, error }, lines: [] }).catch(() => undefined);
  }

  private say(text: string, end: string): void {
    const oneLine = this.secrets.hide(text).replace(/\s*\n\s*/g, ' ');
    this.toStderr(this.clearProgress() + printable(oneLine) + end);
  }

  /** What to write before anything else goes to the terminal. */
  private clearProgress(): string {
    const wasDrawn = this.drawnAtMs !== undefined;
    this.drawnAtMs = undefined;
    return wasDrawn ? CLEAR_LINE : '';
  }

  /** Errors are ignored, since there is nowhere to report that stderr has failed. */
  private toStderr(text: string): void {
    if (text) this.written = this.io.stderr.write(text).catch(() => undefined);
  }
}
