import { textOf } from './pages';

/** The cells of the first row of a page's tables that starts with `name`. */
const rowOf = (page: string, name: string) =>
  textOf(page)
    .split('\n')
    .find((line) => line.startsWith(`| ${name} `))
    ?.split('|')
    .slice(2, -1)
    .map((cell) => cell.trim());

describe("the README's rates and ratios", () => {
  it.each(['Plain', 'In a transaction', 'With the outbox', 'Four instances'])(
    'for "%s" are those of the performance page',
    (name) => {
      const measured = rowOf('docs/performance.md', name);
      expect(measured).toEqual(Array(3).fill(expect.stringMatching(/^[\d,]+ \([\d.]+×\)$/)));
      expect(rowOf('README.md', name)).toEqual(measured);
    },
  );
});
