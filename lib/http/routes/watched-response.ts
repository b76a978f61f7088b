import type { ServerResponse } from 'node:http';
import { HttpException, Logger } from '@nestjs/common';
import { messageOf } from '../../errors/show';
import { endOf } from './response-end';

const OUTPUTS = ['writeHead', 'flushHeaders', 'write', 'end'] as const;

/** One call of a method that sends something. */
interface Output {
  readonly method: (typeof OUTPUTS)[number];
  readonly args: unknown[];
}

/** Headers that describe a withheld answer, and go with it. Others, such as those of CORS, must stay. */
const ANSWER_HEADERS =
  /^(content-(?!security-policy)|transfer-encoding$|etag$|last-modified$|location$|cache-control$)/;

const SERVER_ERROR = { statusCode: 500, message: 'Internal server error' };

/** Is told of a response's output. */
interface ResponseWatcher {
  /** Called before any output with a status below 400. A returned promise holds the output back. */
  admit?(): Promise<unknown> | undefined;
  /** Called after a piece of the body has gone, or its end. */
  sent?(chunk: unknown, isLast: boolean): void;
  /** Called at the end of a serverless response. Its host gets it once a returned promise settles. */
  lastWrite?(): Promise<unknown> | undefined;
}

type Method = (...args: unknown[]) => unknown;

const watched = new WeakMap<object, WatchedResponse>();

/** Wraps the output methods of one HTTP response, to see what is sent. All charges of a request share it. */
export class WatchedResponse {
  /** Resolves once the response is complete, or its connection is closed. */
  readonly over: Promise<void>;
  /** The server broke the connection off, as `pipeline` does when its source fails. */
  aborted = false;
  private readonly watchers: ResponseWatcher[] = [];
  private readonly originals = new Map<Output['method'], Method>();
  private readonly emitDrain: () => void;
  private sentStatus: number | undefined;
  private gate: OutputGate | undefined;
  private isSending = false;

  private constructor(private readonly response: ServerResponse) {
    if (response.headersSent) this.sentStatus = response.statusCode;
    this.over = endOf(response, () =>
      Promise.all(this.watchers.flatMap((watcher) => watcher.lastWrite?.() ?? [])),
    );
    this.emitDrain = drainEmitterOf(response);
    const methods = response as unknown as Record<Output['method'], Method | undefined>;
    for (const method of OUTPUTS) {
      const original = methods[method];
      if (!original) continue;
      this.originals.set(method, original);
      methods[method] = (...args) => this.intercept({ method, args });
    }
    const destroy = response.destroy.bind(response);
    response.destroy = (error) => {
      this.aborted ||= response.socket?.destroyed === false;
      return destroy(error);
    };
  }

  /** Takes Node's response as Express passes it, or Fastify's reply, which keeps it in `raw`. */
  static of(reply: unknown): WatchedResponse | undefined {
    const given = reply as (Partial<ServerResponse> & { raw?: ServerResponse }) | undefined;
    const response = given?.raw ?? given;
    if (typeof response?.writeHead !== 'function' || typeof response.destroy !== 'function')
      return undefined;
    const found = watched.get(response) ?? new WatchedResponse(response as ServerResponse);
    watched.set(response, found);
    return found;
  }

  get headersSent(): boolean {
    return this.sentStatus !== undefined;
  }

  /** A status that is set after the headers have gone changes nothing for the client. */
  get hasErrorStatus(): boolean {
    return (this.sentStatus ?? this.response.statusCode) >= 400;
  }

  /** Set once output has been held back. It rejects if that output was withheld. */
  get heldBack(): Promise<void> | undefined {
    return this.gate?.passed;
  }

  watch(watcher: ResponseWatcher): void {
    this.watchers.push(watcher);
  }

  private intercept(output: Output): unknown {
    // Node's `write` and `end` call `writeHead`.
    if (this.isSending) return this.callOriginal(output);
    if (this.gate?.isOpen === false) return this.gate.hold(output);

    const isError =
      output.method === 'writeHead' ? Number(output.args[0]) >= 400 : this.hasErrorStatus;
    const waits = isError ? [] : this.watchers.flatMap((watcher) => watcher.admit?.() ?? []);
    if (waits.length === 0) return this.send(output);
    const send = (held: Output): unknown => this.send(held);
    this.gate = new OutputGate(this.response, send, this.emitDrain, Promise.all(waits));
    return this.gate.hold(output);
  }

  private send(output: Output): unknown {
    const { response } = this;
    const hadEnded = response.writableEnded;
    let result: unknown;
    this.isSending = true;
    try {
      result = this.callOriginal(output);
    } finally {
      this.isSending = false;
    }
    this.sentStatus ??= response.statusCode;
    const isLast = output.method === 'end';
    if ((isLast || output.method === 'write') && !hadEnded)
      for (const watcher of this.watchers) watcher.sent?.(output.args[0], isLast);
    return result;
  }

  private callOriginal({ method, args }: Output): unknown {
    return this.originals.get(method)?.apply(this.response, args);
  }
}

/** What was passed to `write` or `end`, as text. */
export function textOf(chunk: unknown): string {
  if (typeof chunk === 'string') return chunk;
  return ArrayBuffer.isView(chunk) ? new TextDecoder().decode(chunk as Uint8Array) : '';
}

/** Middleware such as compression moves the listeners of 'drain' to a stream, where `emit` misses them. */
function drainEmitterOf(response: ServerResponse): () => void {
  const moved = new Set<() => void>();
  const isOwn = (listener: () => void): boolean =>
    response.rawListeners('drain').includes(listener);
  const on = response.on.bind(response);
  (response as { on: unknown }).on = (event: string, listener: () => void): unknown => {
    const result = on(event, listener);
    if (event === 'drain' && !isOwn(listener)) moved.add(listener);
    return result;
  };
  return () => {
    const missed = [...moved].filter((listener) => !isOwn(listener));
    response.emit('drain');
    for (const listener of missed) listener.call(response);
  };
}

/** Holds a response's output back until a promise settles. A rejection is sent in its place. */
class OutputGate {
  /** Rejects if the output was withheld. */
  readonly passed: Promise<void>;
  private state: 'holding' | 'open' | 'refused' = 'holding';
  private readonly held: Output[] = [];

  constructor(
    private readonly response: ServerResponse,
    private readonly send: (output: Output) => unknown,
    private readonly emitDrain: () => void,
    admitted: Promise<unknown>,
  ) {
    const { statusCode } = response;
    // To the handler and the framework, the response looks as if the output had gone.
    const pretend = (name: string, get: () => boolean): unknown =>
      Object.defineProperty(response, name, { get, configurable: true });
    pretend('headersSent', () => true);
    pretend('writableEnded', () => this.held.some(({ method }) => method === 'end'));
    this.passed = admitted
      .finally(() => {
        this.state = 'open';
        response.statusCode = statusCode;
        Reflect.deleteProperty(response, 'headersSent');
        Reflect.deleteProperty(response, 'writableEnded');
      })
      .then(() => this.release())
      .catch((error: unknown) => this.refuse(error));
    this.passed.catch(() => undefined); // The handler may have returned, and nobody waits.
  }

  get isOpen(): boolean {
    return this.state === 'open';
  }

  /** Keeps the output for later. It returns what the real method would, so `write` asks for a pause. */
  hold(output: Output): unknown {
    if (this.state === 'holding') this.held.push(output);
    else abandon(output);
    return output.method === 'write' ? false : this.response;
  }

  private release(): void {
    const held = this.held.splice(0);
    const isFull = held.map(this.send).includes(false);
    if (!held.some(({ method }) => method === 'write')) return;
    // The `flush()` of compression had nothing to send while the output was held.
    (this.response as { flush?(): void }).flush?.();
    if (!isFull) this.emitDrain();
  }

  private refuse(error: unknown): never {
    const { response } = this;
    if (response.headersSent) {
      response.destroy();
    } else {
      const isKnown = error instanceof HttpException;
      if (!isKnown) new Logger('Cashflow').error(`An answer was not sent: ${messageOf(error)}`);
      for (const name of response.getHeaderNames())
        if (ANSWER_HEADERS.test(name)) response.removeHeader(name);
      response.statusCode = isKnown ? error.getStatus() : 500;
      response.setHeader('Content-Type', 'application/json; charset=utf-8');
      const body = JSON.stringify(isKnown ? error.getResponse() : SERVER_ERROR);
      this.send({ method: 'end', args: [body] });
    }
    this.state = 'refused';
    this.held.splice(0).forEach(abandon);
    throw error;
  }
}

function abandon({ args }: Output): void {
  const callback = args.at(-1);
  if (typeof callback === 'function')
    process.nextTick(callback, new Error('The answer was withheld.'));
}
