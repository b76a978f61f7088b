import type { ExecutionContext } from '@nestjs/common';

/** Where `@Sse()` marks a handler. Nest does not export the key. */
const SSE_METADATA = '__sse__';

/** What a charge needs to know about the call that it pays for, whatever the transport. */
export interface Exchange {
  /** Each value goes to the client as it comes. Otherwise, only the last one does. */
  streams: boolean;
  /** The handler reported a failure without throwing. */
  failed(result: unknown): boolean;
  /** The handler wrote the start of a successful response itself, through `@Res()`. */
  begun(): boolean;
  /** The client has closed its connection. */
  dropped(): boolean;
}

/** Node's response as Express passes it; Fastify wraps it, and keeps it in `raw`. */
interface Response {
  statusCode: number;
  headersSent?: boolean;
  raw?: Response;
}

function httpExchange(context: ExecutionContext): Exchange {
  const http = context.switchToHttp();
  const { socket } = http.getRequest<{ socket?: { destroyed?: boolean } }>();
  const reply = http.getResponse<Response>();
  const response = reply.raw ?? reply;
  const streams = Reflect.getMetadata(SSE_METADATA, context.getHandler()) === true;
  const failed = (): boolean => response.statusCode >= 400;
  return {
    streams,
    failed,
    // Nest sends the headers of an event stream by itself, before the handler has said anything.
    begun: () => !streams && response.headersSent === true && !failed(),
    dropped: () => socket?.destroyed === true,
  };
}

export function exchangeOf(context: ExecutionContext): Exchange {
  const type = context.getType<string>();
  if (type === 'http') return httpExchange(context);
  return {
    streams: type !== 'graphql',
    // GraphQL treats an error that a resolver returns as one that it threw.
    failed: (result) => result instanceof Error,
    begun: () => false,
    dropped: () => false,
  };
}
