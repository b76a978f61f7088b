import type { ServerResponse } from 'node:http';
import { type Output, OutputGate, OUTPUTS } from './output-gate';

/** Hears of a response's output. */
export interface ResponseWatcher {
  /** Before any output with a status below 400. A promise holds the output back until it is fulfilled. */
  admit?(): Promise<unknown> | undefined;
  /** After a piece of the body has gone, or its end. */
  sent(chunk: unknown, isLast: boolean): void;
}

type Method = (...args: unknown[]) => unknown;

const watched = new WeakMap<object, WatchedResponse>();

/** What became of one HTTP response, whoever wrote it. All charges of a request share it. */
export class WatchedResponse {
  /** Resolves once the response is complete, or its connection is closed. */
  readonly over: Promise<void>;
  /** The server broke the connection off, as `pipeline` does when its source fails. */
  aborted = false;
  private readonly watchers: ResponseWatcher[] = [];
  private readonly originals = new Map<Output['method'], Method>();
  private sentStatus: number | undefined;
  private gate: OutputGate | undefined;
  private isSending = false;

  private constructor(private readonly response: ServerResponse) {
    if (response.headersSent) this.sentStatus = response.statusCode;
    this.over = new Promise((resolve) => {
      if (response.destroyed || response.writableFinished) resolve();
      else response.once('finish', resolve).once('close', resolve);
    });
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
    this.gate = new OutputGate(this.response, (held) => this.send(held), Promise.all(waits));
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
      for (const watcher of this.watchers) watcher.sent(output.args[0], isLast);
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
