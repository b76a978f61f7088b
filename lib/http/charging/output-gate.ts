import type { ServerResponse } from 'node:http';
import { HttpException, Logger } from '@nestjs/common';
import { messageOf } from '../../errors/show';

export const OUTPUTS = ['writeHead', 'flushHeaders', 'write', 'end'] as const;

/** One call of a method that sends something. */
export interface Output {
  readonly method: (typeof OUTPUTS)[number];
  readonly args: unknown[];
}

/** They describe the answer that is withheld. Others, such as those of CORS, must stay. */
const ANSWER_HEADERS =
  /^(content-(?!security-policy)|transfer-encoding$|etag$|last-modified$|location$|cache-control$)/;

const SERVER_ERROR = { statusCode: 500, message: 'Internal server error' };

/** Holds a response's output back until a promise settles. A rejection is sent in its place. */
export class OutputGate {
  /** Rejects if the output was withheld. */
  readonly passed: Promise<void>;
  private state: 'holding' | 'open' | 'refused' = 'holding';
  private readonly held: Output[] = [];

  constructor(
    private readonly response: ServerResponse,
    private readonly send: (output: Output) => unknown,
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

  /** Returns what the method would: `write` asks for a pause. */
  hold(output: Output): unknown {
    if (this.state === 'holding') this.held.push(output);
    else abandon(output);
    return output.method === 'write' ? false : this.response;
  }

  private release(): void {
    const written = this.held.splice(0).map(this.send);
    if (written.includes(true) && !written.includes(false)) this.response.emit('drain');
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
