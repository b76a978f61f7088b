import type { CashflowException } from '../../errors';
import type { Html } from '../http/answer';
import type { Links } from '../http/links';
import { problemView } from '../views/problem.view';

function problem(status: number, title: string, text: string, links: Links): Html {
  const next = { href: links.to('owners'), label: 'Find an owner' };
  return { status, title, body: problemView({ status, title, text, next }) };
}

export const notFound = (title: string, text: string, links: Links): Html =>
  problem(404, title, text, links);

/** The message of a server fault may quote SQL or a host name, so it goes to the log alone. */
export function failure(error: CashflowException, links: Links): Html {
  const status = error.getStatus();
  if (status < 500) return problem(status, 'This request cannot be shown', error.message, links);
  const text = `Nothing has changed. Try again in a moment; the application's log has the cause (${error.code}).`;
  return problem(status, 'The ledger could not be read', text, links);
}
