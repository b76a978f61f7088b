import { InvalidDateException } from '../../errors';
import { show } from '../../errors/show';
import { toEpochMs } from '../../input/instant';
import { checkStorable } from '../../input/text';
import { Links } from './links';

export const DAY_MS = 86_400_000;

/** What Express and Fastify both put on a request. */
interface Request {
  method: string;
  url: string;
  originalUrl?: string;
}

/** One request, read from its URL, so that the host's query parser does not matter. */
export class Visit {
  readonly links: Links;
  readonly wantsBody: boolean;
  private readonly parameters: URLSearchParams;

  private constructor({ method, url, originalUrl }: Request, baseOf: (last: string) => string) {
    const [path = '', ...search] = (originalUrl ?? url).split('?');
    this.links = new Links(baseOf(path.slice(path.lastIndexOf('/') + 1)));
    this.wantsBody = method !== 'HEAD';
    this.parameters = new URLSearchParams(search.join('?'));
  }

  /** Of a page beside the others. Express also serves it with a slash at the end. */
  static of(request: object): Visit {
    return new Visit(request as Request, (last) => (last ? './' : '../'));
  }

  /** Of the console's own path, which lies one level above its pages. */
  static ofHome(request: object): Visit {
    return new Visit(request as Request, (last) => (last ? `./${last}/` : './'));
  }

  /** Empty if it is missing. */
  text(name: string): string {
    return checkStorable(this.parameters.get(name) ?? '', `parameter ${name}`);
  }

  /** The first millisecond of a day in UTC. */
  day(name: string): number | undefined {
    const text = this.text(name);
    if (!text) return undefined;
    if (/^\d{4}-\d\d-\d\d$/.test(text)) return toEpochMs(text, 'date');
    throw new InvalidDateException(`Write a date as 2026-01-31, not as ${show(text)}.`);
  }
}
