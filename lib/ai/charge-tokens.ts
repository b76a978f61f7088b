import { CashflowConfigurationException } from '../errors';
import { checkOptions, hasFields, refuseValue } from '../errors/arguments';
import { unlessThrown } from '../errors/fallbacks';
import { messageOf, show } from '../errors/show';
import type { ChargeDetails, ChargeMeter, CreditsService, Owner } from '../index';
import { isCount, priceTokens, type TokenPrice } from './prices';
import { Relay } from './relay';
import { type CallParams, type Part, TokenTally } from './token-tally';

const DEFAULT_OUTPUT_TOKENS = 1000;

const OPTIONS = [
  ...['owner', 'prices', 'expectedOutputTokens', 'inputMargin'],
  ...['ifShort', 'holdForMs', 'actor', 'description', 'metadata'],
];

/** The options of `chargeTokens`. */
export interface ChargeTokensOptions extends ChargeDetails {
  /** Who pays. */
  owner: Owner;
  /** By the id of the model. */
  prices: Readonly<Record<string, TokenPrice>>;
  /**
   * The output to hold for, where a call has no `maxOutputTokens`. A call that is aborted after its
   * output has begun pays for at least this many. Default: 1,000.
   */
  expectedOutputTokens?: number;
  /**
   * How many times the estimated prompt to hold. With 4, that is a token for each byte of its text,
   * which covers even text that was made to be dense. It changes no payment. Default: 1.
   */
  inputMargin?: number;
}

/** What `wrapLanguageModel` takes as `middleware`, in versions 6 and 7 of the `ai` package. */
export interface TokenMiddleware {
  readonly specificationVersion: 'v3';
  readonly wrapGenerate: <Result>(call: {
    doGenerate: () => PromiseLike<Result>;
    params: object;
    model: { readonly modelId: string };
  }) => Promise<Result>;
  readonly wrapStream: <Result>(call: {
    doStream: () => PromiseLike<Result>;
    params: object;
    model: { readonly modelId: string };
  }) => Promise<Result>;
}

function priceOf({ prices }: ChargeTokensOptions, modelId: string): TokenPrice {
  const price = Object.hasOwn(prices, modelId) ? prices[modelId] : undefined;
  try {
    if (!price) throw new Error('Add it to the prices of chargeTokens().');
    priceTokens(price, { input: 0, output: 0 });
    return price;
  } catch (error) {
    throw new CashflowConfigurationException(
      `The model ${show(modelId)} has no valid price. ${messageOf(error)}`,
    );
  }
}

/** One call of a model, which is one step of a tool loop or one try of the SDK. */
class ModelCall {
  private readonly price: TokenPrice;
  private readonly tally: TokenTally;
  private readonly expectedOutput: number;
  private relay: Relay | undefined;
  /** Set once the caller has given up, or the ledger shuts down. */
  private stop: { reason: unknown; isByCaller: boolean } | undefined;
  private isCounted = false;

  constructor(
    private readonly credits: CreditsService,
    private readonly options: ChargeTokensOptions,
    private readonly modelId: string,
    private readonly params: CallParams,
  ) {
    this.price = priceOf(options, modelId);
    this.tally = new TokenTally(params);
    this.expectedOutput = options.expectedOutputTokens ?? DEFAULT_OUTPUT_TOKENS;
  }

  generate<Result>(doGenerate: () => PromiseLike<Result>): Promise<Result> {
    return this.charged(async () => {
      const result = await this.unlessRefused(doGenerate);
      const { content, usage } = result as { content: Part[]; usage: Part['usage'] };
      for (const part of [...content, { type: 'finish', usage }]) this.tally.see(part);
      // After a shutdown, it has paid only for its prompt.
      if (this.isCounted) this.throwIfStopped();
      return result;
    });
  }

  /** Resolves as soon as the model has answered. The stream's last part waits for the payment. */
  stream<Result>(doStream: () => PromiseLike<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      const paid: Promise<Part | undefined> = this.charged(async () => {
        const result = await this.unlessRefused(doStream);
        const relay = new Relay((result as { stream: ReadableStream<Part> }).stream, (reason) => {
          this.halt(reason, true);
          return paid.then(ignore, ignore);
        });
        this.relay = relay;
        resolve({ ...result, stream: relay.stream });
        this.throwIfStopped();
        const finish = await relay.passWhile((part) => {
          this.tally.see(part);
          return part.type !== 'finish';
        });
        return finish ?? this.throwIfStopped();
      });
      paid
        .then((finish) => this.relay?.finish(finish))
        .catch((error: Error) => (this.relay ? this.relay.fail(error) : reject(error)));
    });
  }

  private charged<Result>(work: () => Promise<Result>): Promise<Result> {
    const { owner, ifShort, holdForMs, actor, description, metadata } = this.options;
    const { abortSignal, maxOutputTokens: output = this.expectedOutput } = this.params;
    const input = this.tally.promptTokens * (this.options.inputMargin ?? 1);
    const estimate = priceTokens(this.price, { input, output });
    const options = { estimate, ifShort, holdForMs, actor, description, metadata };
    return this.credits.charge(owner, options, async (meter) => {
      // The model has not been called yet, so this is free.
      abortSignal?.throwIfAborted();
      const onAbort = (): void => this.halt(abortSignal?.reason, true);
      abortSignal?.addEventListener('abort', onAbort);
      meter.signal.addEventListener('abort', () => {
        this.halt(meter.signal.reason, false);
        this.count(meter);
      });
      try {
        return await work();
      } finally {
        abortSignal?.removeEventListener('abort', onAbort);
        this.count(meter);
      }
    });
  }

  private async unlessRefused<Result>(call: () => PromiseLike<Result>): Promise<Result> {
    try {
      return await call();
    } catch (error) {
      // An error under status 200 is an answer that broke off.
      const wasAccepted = (error as { statusCode?: unknown } | undefined)?.statusCode === 200;
      if (!this.stop && !wasAccepted) this.tally.see({ type: 'error' });
      throw error;
    }
  }

  private halt(reason: unknown, isByCaller: boolean): void {
    this.stop ??= { reason, isByCaller };
    this.relay?.stopSource(reason);
  }

  private throwIfStopped(): undefined {
    if (this.stop) throw this.stop.reason;
  }

  private count(meter: ChargeMeter): void {
    const used = this.tally.used(this.stop?.isByCaller ? this.expectedOutput : 0);
    if (this.isCounted || !used) return;
    this.isCounted = true;
    const { input, output, cacheRead, cacheWrite } = used.tokens;
    const metadata = {
      model: this.modelId,
      inputTokens: input + cacheRead + cacheWrite,
      outputTokens: output,
      cacheReadTokens: cacheRead,
      cacheWriteTokens: cacheWrite,
      ...(used.isEstimate && { estimated: true }),
    };
    // If the metadata grows too large, the meter logs that and still charges. The answer must stand.
    unlessThrown(() => meter.add(priceTokens(this.price, used.tokens), metadata));
  }
}

const ignore = (): void => undefined;

/**
 * A middleware for the `ai` package. It holds an estimate before each call of the model, and then
 * pays for the tokens that the call has used.
 *
 * @example
 * ```ts
 * const prices = { large: { input: 300, output: 1500 } }; // credits for a million tokens
 * const middleware = chargeTokens(credits, { owner: user, prices });
 * const model = wrapLanguageModel({ model: provider('large'), middleware });
 * ```
 */
export function chargeTokens(
  credits: CreditsService,
  options: ChargeTokensOptions,
): TokenMiddleware {
  const Exception = CashflowConfigurationException;
  checkOptions('chargeTokens', options, OPTIONS, Exception);
  const { prices, expectedOutputTokens = 0, inputMargin = 1 } = options;
  if (!hasFields(prices))
    refuseValue('chargeTokens() needs the prices as an object, by model id', prices, Exception);
  if (!isCount(expectedOutputTokens))
    refuseValue('expectedOutputTokens must be a whole number', expectedOutputTokens, Exception);
  if (!isCount(inputMargin) || inputMargin < 1)
    refuseValue('inputMargin must be a whole number of at least 1', inputMargin, Exception);

  const callOf = ({ modelId }: { modelId: string }, params: object): ModelCall =>
    new ModelCall(credits, options, modelId, params as CallParams);
  return {
    specificationVersion: 'v3',
    wrapGenerate: async ({ model, params, doGenerate }) =>
      callOf(model, params).generate(doGenerate),
    wrapStream: async ({ model, params, doStream }) => callOf(model, params).stream(doStream),
  };
}
