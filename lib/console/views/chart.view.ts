import { SIZE } from '../pages/chart';
import { partial } from './template';

// The labels are HTML around the drawing, so that they keep their size when it is stretched.
export const CHART = partial(
  '@chart',
  `<figure class="chart">
  <div class="levels" aria-hidden="true"><% for (const { label } of it.chart.levels) { %><span><%= label %></span><% } %></div>
  <svg viewBox="0 0 ${SIZE} ${SIZE}" preserveAspectRatio="none" role="img" aria-label="<%= it.chart.summary %>">
    <% for (const { y, isZero } of it.chart.levels) { %><path class="<%= isZero ? 'zero' : 'grid' %>" d="M0 <%= y %>H${SIZE}"/><% } %>
    <path class="area" d="<%= it.chart.area %>"/><path class="line" d="<%= it.chart.line %>"/>
    <% for (const { x, width, label } of it.chart.columns) { %><rect x="<%= x %>" width="<%= width %>" height="${SIZE}"><title><%= label %></title></rect><% } %>
  </svg>
  <div class="times" aria-hidden="true"><% for (const label of it.chart.times) { %><span><%= label %></span><% } %></div>
  <% if (it.chart.sampled) { %><figcaption>Sampled at even intervals. Choose a shorter period to see every entry.</figcaption><% } %>
</figure>`,
);
