import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost } from '@nestjs/core';
import { unlessThrown } from '../../errors/fallbacks';
import { Zone } from '../zone';
import { Responder } from './responder';
import { notFound, type Page, type Request, Visit } from './visit';

export const CONSOLE_PATH = Symbol('ConsolePath');

const TEXT = 'The console has no page at this address. Check its spelling.';

const MISSING: Page = {
  answer: ({ links }) => Promise.resolve(notFound('No such page', TEXT, links)),
};

/**
 * Gives a browser a page for a mistyped address under the console's path. A route of the controller
 * would put the console's guards before the host's own routes there, so this one is added after all
 * of those. It has no guard, and reads nothing.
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
    const folders = `${this.config.getGlobalPrefix()}/${this.path}`.split('/').filter(Boolean);
    const isFastify = adapter.getType() === 'fastify';

    const handle = (
      request: Request,
      response: { callNotFound(): void },
      next: () => void,
    ): unknown => {
      if (!request.headers.accept?.includes('text/html'))
        return isFastify ? response.callNotFound() : next();
      const [path = ''] = request.url.split('?');
      const depth = Math.max(0, path.split('/').length - folders.length - 2);
      return this.respond.with(MISSING, Visit.below(request, this.zone, depth), response);
    };
    // Fastify refuses the route if the host has the same one, which then answers.
    unlessThrown(
      () =>
        adapter.get(
          `/${folders.join('/')}/${isFastify ? '*' : '*rest'}`,
          handle as never,
        ) as unknown,
    );
  }
}
