import type { Readable } from 'node:stream';
import type { Visit } from './visit';

export interface Html {
  readonly status?: number;
  readonly title: string;
  /** The entry of the navigation that the page belongs to. */
  readonly section?: 'overview' | 'owners';
  /** Rendered by a template, so already escaped. */
  readonly body: string;
}

export interface Redirect {
  readonly location: string;
}

export interface Download {
  readonly filename: string;
  /** Not called for a HEAD request. */
  readonly open: () => Readable;
}

export type Answer = Html | Redirect | Download;

export interface Page {
  answer(visit: Visit): Promise<Answer>;
}
