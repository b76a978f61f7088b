import { Readable } from 'node:stream';
import { InvalidInputException } from '../../errors';
import type { Request } from '../http/visit';

const MAX_BYTES = 65_536;

/**
 * Whether a page of this very origin sent the request. A browser adds cookies and Basic credentials
 * to another site's form too, but no page can set these headers. Over plain HTTP it sends only `Origin`.
 */
export function isFromOwnPage({ headers }: Request): boolean {
  const { origin = '', host, ':authority': authority } = headers;
  const site = headers['sec-fetch-site'];
  if (site !== undefined) return site === 'same-origin';
  return URL.canParse(origin) && new URL(origin).host === (host ?? authority);
}

async function textOf(request: Readable): Promise<string> {
  let text = '';
  // A form is sent percent-encoded, so no character is split between chunks.
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    text += String(chunk);
    if (text.length > MAX_BYTES) throw new InvalidInputException('The form is too large.');
  }
  return text;
}

/** The fields of a form, whether the host's body parser has read them, kept them raw, or is off. */
export async function fieldsOf(request: Request): Promise<URLSearchParams> {
  const { body } = request;
  if (request instanceof Readable && request.readable)
    return new URLSearchParams(await textOf(request));
  if (typeof body === 'string' || Buffer.isBuffer(body)) return new URLSearchParams(String(body));
  const fields = Object.entries(body ?? {});
  return new URLSearchParams(
    fields.filter((it): it is [string, string] => typeof it[1] === 'string'),
  );
}
