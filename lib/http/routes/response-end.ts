import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { nextTurn } from '../../errors/next-turn';

/** The responses that wait behind another on each connection. They share one listener. */
const queues = new WeakMap<Socket, Set<ServerResponse>>();

/**
 * Node 20 and 22 tell only the response in front that its connection has closed. Those of requests
 * that were sent behind it would never end, and nor would a handler that pipes into one.
 */
function closeWithConnection(response: ServerResponse, over: Promise<void>): void {
  const socket = (response.req as ServerResponse['req'] | undefined)?.socket;
  if (response.socket !== null || !socket?.once) return;
  const queue = queues.get(socket) ?? new Set();
  const closeAll = async (): Promise<void> => {
    await nextTurn(); // Those that Node has closed by then have left the queue.
    for (const queued of queue) if (queue.delete(queued)) queued.destroy().emit('close');
  };
  if (socket.destroyed) void closeAll();
  else if (!queues.has(socket)) socket.once('close', () => void closeAll());
  queues.set(socket, queue.add(response));
  void over.then(() => queue.delete(response));
}

/**
 * An adapter such as serverless-express collects the response in place of a socket, and returns it
 * to its host on 'finish'. The host may then freeze the process, so that event has to wait.
 */
function delayFinish(response: ServerResponse, wait: () => Promise<unknown>): void {
  const { socket } = response;
  if (!socket || typeof socket.emit === 'function') return;
  const emit = response.emit.bind(response);
  response.emit = (event: string, ...args: unknown[]): boolean => {
    if (event !== 'finish') return emit(event, ...args);
    void wait().finally(() => emit(event, ...args));
    return true;
  };
}

/**
 * Resolves once the response is complete, or its connection is closed.
 * @param lastWrites Waits for what must be stored before a serverless host may freeze the process.
 */
export function endOf(response: ServerResponse, lastWrites: () => Promise<unknown>): Promise<void> {
  if (response.destroyed || response.writableFinished) return Promise.resolve();
  const over = new Promise<void>((resolve) => {
    response.once('finish', resolve).once('close', resolve);
    delayFinish(response, async () => {
      resolve();
      await nextTurn(); // A handler that ended the response itself has returned by then.
      await lastWrites();
    });
  });
  closeWithConnection(response, over);
  return over;
}
