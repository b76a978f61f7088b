import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost } from '@nestjs/core';
import { Zone } from '../zone';
import { Responder } from './responder';
import { notFound, type Page, type Request, Visit } from './visit';

export const CONSOLE_PATH = Symbol('ConsolePath');

const TEXT = 'The console has no page at this address. Check its spelling.';

const MISSING: Page = {
  answer: ({ links }) => Promise.resolve(notFound('No such page', TEXT, links)),
};

type Handler = (request: Request, response: object, next?: unknown) => unknown;

/**
 * Gives a browser a page for a mistyped address under the console's path. Any route for that could
 * outrank one of the host's own, so this wraps Nest's handler of unknown addresses, which is set right
 * after the modules have started. The page has no guard, and reads nothing.
 */
@Injectable()
export class UnknownPages implements OnModuleInit {
  constructor(
    @Inject(CONSOLE_PATH) private readonly path: string,
    private readonly host: HttpAdapterHost,
    private readonly config: ApplicationConfig,
    private readonly zone: Zone,
    private readonly respond: Responder,
  ) {}

  onModuleInit(): void {
    const adapter = this.host.httpAdapter as HttpAdapterHost['httpAdapter'] | undefined;
    // At the root of a site, every unknown address would count as the console's.
    if (!adapter || !/\w/.test(this.path)) return;
    const set = adapter.setNotFoundHandler.bind(adapter);
    adapter.setNotFoundHandler = (handler: Handler, prefix?: string): unknown =>
      set(this.around(handler), prefix);
  }

  private around(others: Handler): Handler {
    const home = `/${this.config.getGlobalPrefix()}/${this.path}/`.replace(/\/+/g, '/');
    return (request, response, next) => {
      const [path = ''] = (request.originalUrl ?? request.url).split('?');
      const wantsPage = request.method === 'GET' && request.headers.accept?.includes('text/html');
      if (!wantsPage || !path.startsWith(home)) return others(request, response, next);
      const depth = path.slice(home.length).split('/').length - 1;
      return this.respond.with(MISSING, Visit.below(request, this.zone, depth), response);
    };
  }
}
