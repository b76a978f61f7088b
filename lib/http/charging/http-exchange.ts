import type { ExecutionContext } from '@nestjs/common';
import { type Exchange, unseenExchange } from './exchange';
import { textOf, WatchedResponse } from './watched-response';

/** Where `@Sse()` marks a handler. Nest does not export the key. */
const SSE_METADATA = '__sse__';

const EVENT = /^(data|id|event):/m;
const ERROR_EVENT = /^event: error$/m;

export function httpExchange(context: ExecutionContext): Exchange {
  const http = context.switchToHttp();
  const streams = Reflect.getMetadata(SSE_METADATA, context.getHandler()) === true;
  const response = WatchedResponse.of(http.getResponse());
  if (!response) return unseenExchange(streams);

  const { socket } = http.getRequest<{ socket?: { destroyed?: boolean } }>();
  const exchange: Exchange = {
    streams,
    watch: (audience) =>
      response.watch({
        admit: () => audience.admit(),
        sent: () => (response.hasErrorStatus ? undefined : audience.delivered()),
      }),
    heldBack: () => response.heldBack,
    failed: () => response.hasErrorStatus,
    dropped: () => socket?.destroyed === true && !response.aborted,
    begun: () => response.headersSent && !response.hasErrorStatus,
    over: () => response.over.then(() => response.hasErrorStatus || response.aborted),
  };
  return streams ? eventStream(exchange, response) : exchange;
}

/** Nest sends the headers of an event stream by itself, and a failure as an event under 200. */
function eventStream(exchange: Exchange, response: WatchedResponse): Exchange {
  let hasDelivered = false;
  return {
    ...exchange,
    watch: (audience) =>
      response.watch({
        sent(chunk) {
          const text = hasDelivered || response.hasErrorStatus ? '' : textOf(chunk);
          if (!EVENT.test(text) || ERROR_EVENT.test(text)) return;
          hasDelivered = true;
          audience.delivered();
        },
      }),
    begun: () => false,
    async over(hadValue) {
      const failed = await exchange.over(hadValue);
      return failed || (hadValue && !hasDelivered && !exchange.dropped());
    },
  };
}
