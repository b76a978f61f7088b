import { capitalized } from '../format';
import type { Links, Parameters } from '../http/visit';
import { type Figure, figureText } from '../pages/figures';
import { FIGURE, partial } from './partials';

const SIGNS: Record<string, string> = {
  opening: '',
  sold: '+',
  given: '+',
  refunded: '+',
  closing: '=',
};

/** A figure as a link to its rows. Zero has none. */
export function toLinked(
  it: Figure,
  period: Parameters,
  links: Links,
): { text: string; href?: string } {
  const { section, unit, account, figure } = it;
  const href = links.to('figure', { section, unit, account, figure, ...period });
  return { text: figureText(it), href: it.amount === 0n ? undefined : href };
}

/** Figures that lead from an opening to a closing. */
export const toEquation = (
  figures: readonly Figure[],
  period: Parameters,
  links: Links,
): object[] =>
  figures.map((it) => ({
    label: `${SIGNS[it.figure] ?? '−'} ${capitalized(it.figure)}`,
    figure: toLinked(it, period, links),
  }));

/** Shows `equation`. */
export const EQUATION = partial(
  '@equation',
  `<dl class="figures equation"><% for (const { label, figure } of it.equation) { %>
    <div><dt><%= label %></dt><dd><%~ include('${FIGURE}', { figure }) %></dd></div>
  <% } %></dl>`,
);
