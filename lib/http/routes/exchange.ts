import * as zlib from 'node:zlib';
import type { CallHandler, ExecutionContext } from '@nestjs/common';
import { unlessThrown } from '../../errors/fallbacks';
import { textOf, WatchedResponse } from './watched-response';

/** Is told what goes out to the client. */
interface DeliveryListener {
  /** Called before output goes. A returned promise holds it back, and a rejection is sent in its place. */
  admit(): Promise<unknown> | undefined;
  /** Called when some of a successful answer has gone. */
  delivered(): void;
}

/** The handler of one call. */
export interface ChargedCall extends CallHandler<unknown> {
  /** Says that the call's charge has nothing more to write. */
  readonly done: () => void;
  hasStarted(): boolean;
}

/** What a charge needs to know about the call that it pays for, whatever the transport. */
export interface Exchange {
  /** Each value goes to the client as it comes. Otherwise, only the last one does. */
  readonly streams: boolean;
  watch(listener: DeliveryListener): void;
  /** Set once output has been held back. It rejects if that output was withheld. */
  heldBack(): Promise<void> | undefined;
  /** The handler reported a failure without throwing. */
  failed(result: unknown): boolean;
  /** The client has closed its connection. */
  dropped(): boolean;
  /** The handler sent the headers of a successful response itself. */
  begun(): boolean;
  /**
   * Resolves when the response is over, with whether it ended in a failure.
   * @param hadValue The handler gave it something to send.
   */
  over(hadValue: boolean): Promise<boolean>;
  /** Keeps a response that is over from its serverless host, until a returned promise settles. */
  beforeFreeze(lastWrite: () => Promise<unknown> | undefined): void;
}

export function exchangeOf(context: ExecutionContext): Exchange {
  const type = context.getType<string>();
  if (type === 'http') return httpExchange(context);
  return type === 'graphql' ? graphqlExchange(context) : unwatchedExchange(true);
}

/** For a transport whose responses cannot be watched, so that only the handler's outcome counts. */
function unwatchedExchange(streams: boolean): Exchange {
  return {
    streams,
    watch: () => undefined,
    heldBack: () => undefined,
    // GraphQL treats an error that a resolver returns as one that it threw.
    failed: (result) => result instanceof Error,
    dropped: () => false,
    begun: () => false,
    over: () => Promise.resolve(false),
    beforeFreeze: () => undefined,
  };
}

/** Where `@Sse()` marks a handler. Nest does not export the key. */
const SSE_METADATA = '__sse__';

const EVENT = /^(data|id|event):/m;
const ERROR_EVENT = /^event: error$/m;

function httpExchange(context: ExecutionContext): Exchange {
  const http = context.switchToHttp();
  const streams = Reflect.getMetadata(SSE_METADATA, context.getHandler()) === true;
  const response = WatchedResponse.of(http.getResponse());
  if (!response) return unwatchedExchange(streams);

  const { socket } = http.getRequest<{ socket?: { destroyed?: boolean } }>();
  const exchange: Exchange = {
    streams,
    watch: (listener) =>
      response.watch({
        admit: () => listener.admit(),
        sent: () => (response.hasErrorStatus ? undefined : listener.delivered()),
      }),
    heldBack: () => response.heldBack,
    failed: () => response.hasErrorStatus,
    dropped: () => socket?.destroyed === true && !response.aborted,
    begun: () => response.headersSent && !response.hasErrorStatus,
    over: () => response.over.then(() => response.hasErrorStatus || response.aborted),
    beforeFreeze: (lastWrite) => response.watch({ lastWrite }),
  };
  return streams ? eventStream(exchange, response) : exchange;
}

/** Nest sends the headers of an event stream by itself, and a failure as an event under 200. */
function eventStream(exchange: Exchange, response: WatchedResponse): Exchange {
  let hasDelivered = false;
  return {
    ...exchange,
    watch: (listener) =>
      response.watch({
        sent(chunk) {
          const text = hasDelivered || response.hasErrorStatus ? '' : textOf(chunk);
          if (!EVENT.test(text) || ERROR_EVENT.test(text)) return;
          hasDelivered = true;
          listener.delivered();
        },
      }),
    begun: () => false,
    async over(hadValue) {
      const failed = await exchange.over(hadValue);
      return failed || (hadValue && !hasDelivered && !exchange.dropped());
    },
  };
}

/** The parts of a resolver's last two arguments that matter here. */
interface GraphqlContext {
  req?: { res?: unknown };
  res?: unknown;
  reply?: unknown;
}
interface GraphqlPath {
  key: string | number;
  prev?: GraphqlPath;
}
interface GraphqlInfo {
  path?: GraphqlPath;
  operation?: { operation: string };
}

/** One operation's answer, with the paths of its errors and of the fields above those. */
interface GraphqlAnswer {
  data: unknown;
  errorsAt: Set<string>;
  errorsBelow: Set<string>;
}

type Keys = readonly (string | number)[];

const answers = new WeakMap<WatchedResponse, { parsed?: GraphqlAnswer }>();

/** Fastify compresses a body before it reaches the response, and Express's middleware afterwards. */
const DECODERS = [
  (body: Buffer): Buffer => body,
  zlib.unzipSync,
  zlib.brotliDecompressSync,
  (zlib as { zstdDecompressSync?: (body: Buffer) => Buffer }).zstdDecompressSync, // From Node 22.15.
];

const keysOf = (path: GraphqlPath | undefined): Keys =>
  path ? [...keysOf(path.prev), path.key] : [];

/** Undefined for a batch of operations. It throws on an answer that was sent in parts. */
function parseAnswer(text: string): GraphqlAnswer | undefined {
  const { data, errors = [] } = JSON.parse(text) as { data?: unknown; errors?: { path?: Keys }[] };
  if (data === undefined && errors.length === 0) return undefined;
  const paths = errors.map(({ path }) => path ?? []);
  const above = paths.flatMap((path) => path.map((_key, depth) => path.slice(0, depth)));
  const spelt = (all: Keys[]): Set<string> => new Set(all.map((keys) => keys.join('.')));
  return { data, errorsAt: spelt(paths), errorsBelow: spelt(above) };
}

/** Reads the answer once for all of its fields. It is there when their watchers hear of its end. */
function answerOf(response: WatchedResponse): { parsed?: GraphqlAnswer } {
  const known = answers.get(response);
  if (known) return known;
  const answer: { parsed?: GraphqlAnswer } = {};
  const chunks: Buffer[] = [];
  answers.set(response, answer);
  response.watch({
    sent(chunk, isLast) {
      if (typeof chunk === 'string' || ArrayBuffer.isView(chunk))
        chunks.push(Buffer.from(chunk as string | Uint8Array));
      if (!isLast) return;
      const body = Buffer.concat(chunks.splice(0));
      for (const decode of DECODERS)
        answer.parsed ??= unlessThrown(() => decode && parseAnswer(decode(body).toString()));
    },
  });
  return answer;
}

/**
 * A field can fail after its resolver has returned: its value does not fit its type, or another
 * field's error nulls it. A mutation has had its effect by then, and the client chooses the other
 * fields, so only an error of its own counts.
 */
function outcomeOfField(
  answer: GraphqlAnswer,
  { path, operation }: GraphqlInfo,
): 'delivered' | 'failed' | undefined {
  const keys = keysOf(path);
  // Without `data`, the server could not make an answer at all.
  if (answer.data === undefined || answer.errorsAt.has(keys.join('.'))) return 'failed';
  const value = keys.reduce<unknown>(
    (part, key) => (part as Record<string, unknown>)?.[key],
    answer.data,
  );
  const isLost = value === undefined || (value === null && answer.errorsBelow.has(keys.join('.')));
  if (!isLost) return 'delivered';
  return operation?.operation === 'query' && answer.errorsAt.size > 0 ? 'failed' : undefined;
}

function graphqlExchange(context: ExecutionContext): Exchange {
  const [given, info = {}] = context.getArgs<unknown[]>().slice(-2) as [
    GraphqlContext?,
    GraphqlInfo?,
  ];
  const response = [given?.res, given?.reply, given?.req?.res]
    .map((candidate) => WatchedResponse.of(candidate))
    .find(Boolean);
  const exchange = unwatchedExchange(false);
  if (!response || info.operation?.operation === 'subscription') return exchange;

  let outcome: ReturnType<typeof outcomeOfField>;
  return {
    ...exchange,
    watch(listener) {
      const answer = answerOf(response);
      response.watch({
        sent(_chunk, isLast) {
          if (!isLast) return;
          outcome = answer.parsed && outcomeOfField(answer.parsed, info);
          if (outcome === 'delivered') listener.delivered();
        },
      });
    },
    // The status says nothing about this field: another field's error can set it, beside a body with
    // data.
    over: () => response.over.then(() => outcome === 'failed'),
    beforeFreeze: (lastWrite) => response.watch({ lastWrite }),
  };
}
