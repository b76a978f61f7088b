import { InvalidDateException } from '../../errors';
import { show } from '../../errors/show';
import { toEpochMs } from '../../input/instant';
import { checkStorable } from '../../input/text';
import type { Day, Zone } from '../zone';
import { Links } from './links';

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

  private constructor(
    { method, url, originalUrl }: Request,
    readonly zone: Zone,
    baseOf: (last: string) => string,
  ) {
    const [path = '', ...search] = (originalUrl ?? url).split('?');
    this.links = new Links(baseOf(path.slice(path.lastIndexOf('/') + 1)));
    this.wantsBody = method !== 'HEAD';
    this.parameters = new URLSearchParams(search.join('?'));
  }

  /** Of a page beside the others. Express also serves it with a slash at the end. */
  static of(request: object, zone: Zone): Visit {
    return new Visit(request as Request, zone, (last) => (last ? './' : '../'));
  }

  /** Of the console's own path, which lies one level above its pages. */
  static ofHome(request: object, zone: Zone): Visit {
    return new Visit(request as Request, zone, (last) => (last ? `./${last}/` : './'));
  }

  /** Empty if it is missing. */
  text(name: string): string {
    return checkStorable(this.parameters.get(name) ?? '', `parameter ${name}`);
  }

  /** In the console's time zone. Undefined if it is missing. */
  day(name: string): Day | undefined {
    const text = this.text(name);
    if (!text) return undefined;
    if (!/^\d{4}-\d\d-\d\d$/.test(text)) {
      throw new InvalidDateException(`Write a date as 2026-01-31, not as ${show(text)}.`);
    }
    // Refuses a date such as 30 February.
    toEpochMs(text, 'date');
    return this.zone.day(text);
  }
}
