import { isCount, type TokenCounts } from './prices';

/** Of UTF-8, since a character of another script than Latin costs more tokens, as it does bytes. */
const BYTES_PER_TOKEN = 4;
const TOKENS_PER_FILE = 1500;

/** The parts of a call's parameters that matter here. Versions 6 and 7 of the SDK agree on them. */
export interface CallParams {
  readonly prompt: readonly { readonly content: unknown }[];
  readonly tools?: readonly unknown[] | undefined;
  readonly responseFormat?: { readonly type: string; readonly schema?: unknown } | undefined;
  readonly maxOutputTokens?: number | undefined;
  readonly abortSignal?: AbortSignal | undefined;
}

interface Usage {
  readonly inputTokens?: Partial<Record<'total' | 'noCache' | 'cacheRead' | 'cacheWrite', unknown>>;
  readonly outputTokens?: Partial<Record<'total' | 'text' | 'reasoning', unknown>>;
}

/** A part of a prompt, of an answer or of its stream. */
export interface Part {
  readonly type: string;
  readonly id?: string;
  readonly toolCallId?: string;
  readonly text?: string;
  readonly delta?: string;
  readonly input?: unknown;
  readonly output?: { readonly type: string; readonly value?: unknown };
  readonly usage?: Usage;
}

const lengthOf = (value: unknown): number =>
  Buffer.byteLength(typeof value === 'string' ? value : (JSON.stringify(value) ?? ''));

/** In bytes. A file counts for a fixed number, as its own size says little about its tokens. */
function sizeOf({ type, text, delta, input, output }: Part): number {
  if (/file|image/.test(type)) return TOKENS_PER_FILE * BYTES_PER_TOKEN;
  if (output?.type === 'content') return sizeOfContent(output.value);
  return lengthOf(text ?? delta ?? input ?? output?.value);
}

const sizeOfContent = (content: unknown): number =>
  Array.isArray(content)
    ? (content as Part[]).reduce((size, part) => size + sizeOf(part), 0)
    : lengthOf(content);

const toTokens = (size: number): number => Math.ceil(size / BYTES_PER_TOKEN);

function promptTokensOf({ prompt, tools = [], responseFormat }: CallParams): number {
  let size = lengthOf(responseFormat?.schema);
  for (const tool of tools) size += lengthOf(tool);
  for (const { content } of prompt) size += sizeOfContent(content);
  return toTokens(size);
}

const orZero = (count: unknown): number => (isCount(count) ? count : 0);

/** A provider may give a total, its parts, or both. Undefined if it gives neither. */
function totalOf(total: unknown, main: unknown, others: number): number | undefined {
  if (!isCount(total) && !isCount(main)) return undefined;
  return Math.max(orZero(total), orZero(main) + others);
}

export interface Used extends TokenCounts {
  cacheRead: number;
  cacheWrite: number;
}

/** Follows one call of a model, and says how many tokens it has used. */
export class TokenTally {
  readonly promptTokens: number;
  private outputSize = 0;
  private hasOutputBegun = false;
  private hasFailed = false;
  private usage: Usage | undefined;
  /** The tool calls whose input has come in pieces. It comes once more as a whole. */
  private readonly streamedInputs = new Set<string | undefined>();

  constructor(params: CallParams) {
    this.promptTokens = promptTokensOf(params);
  }

  see(part: Part): void {
    const { type } = part;
    if (type === 'finish') this.usage = part.usage;
    if (type === 'error') this.hasFailed = true;
    if (type === 'tool-input-delta') this.streamedInputs.add(part.id);
    if (type !== 'tool-call' || !this.streamedInputs.has(part.toolCallId))
      this.outputSize += sizeOf(part);
    this.hasOutputBegun ||= this.outputSize > 0 || type === 'reasoning-start';
  }

  /**
   * What the provider has reported, and an estimate of the rest. Undefined if it refused the call.
   * @param leastOutput For an estimate of output that has begun, some of which may be hidden.
   */
  used(leastOutput: number): { tokens: Used; isEstimate: boolean } | undefined {
    const { inputTokens: read, outputTokens: written } = this.usage ?? {};
    const [cacheRead, cacheWrite] = [orZero(read?.cacheRead), orZero(read?.cacheWrite)];
    const cached = cacheRead + cacheWrite;
    let input = totalOf(read?.total, read?.noCache, cached);
    let output = totalOf(written?.total, written?.text, orZero(written?.reasoning));
    const isSilent = !input && !output;
    if (isSilent && this.hasFailed && !this.hasOutputBegun) return undefined;
    // Some providers report zeros when they have no figures.
    if (isSilent && this.hasOutputBegun) input = undefined;
    if (!output && this.hasOutputBegun) output = undefined;

    const isEstimate = input === undefined || output === undefined;
    input = Math.max((input ?? this.promptTokens) - cached, 0);
    output ??= this.hasOutputBegun ? Math.max(toTokens(this.outputSize), leastOutput) : 0;
    return { tokens: { input, output, cacheRead, cacheWrite }, isEstimate };
  }
}
