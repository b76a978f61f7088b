import { Eta } from 'eta';

/** `<%= %>` escapes. `<%~ %>` does not, and is only for what another template has rendered. */
const eta = new Eta({ autoEscape: true, rmWhitespace: true, autoTrim: false });

/** Compiles a template into a function of the data that it shows as `it`. */
export function template<Data extends object>(source: string): (data: Data) => string {
  const compiled = eta.compile(source);
  return (data) => eta.render(compiled, data);
}

/** Registers a template for `include(name, data)`, and returns that name. */
export function partial(name: `@${string}`, source: string): string {
  eta.loadTemplate(name, source);
  return name;
}
