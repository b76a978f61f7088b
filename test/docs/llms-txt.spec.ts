import { createRequire } from 'node:module';
import { pages, textOf } from './pages';

const { llmsTxtOf } = createRequire(__filename)('../../scripts/llms-txt.js') as {
  llmsTxtOf: (readme: string) => string;
};

describe('llms.txt', () => {
  const text = textOf('llms.txt');
  const [top = '', ...lists] = text.split(/^## .*\n/m);

  it('is what `npm run docs:llms` makes of the README', () => {
    expect(text).toBe(llmsTxtOf(textOf('README.md')));
  });

  it('has a title, a summary and rules, and then only lists of links', () => {
    expect(top).toMatch(/^# nestjs-cashflow\n\n> \S.+\n\n/);
    expect(top.match(/^#/gm)).toHaveLength(1);
    expect(top).toMatch(/^- .*idempotency key/m);
    const lines = lists.flatMap((list) => list.trim().split('\n'));
    expect(lines.filter((line) => !/^- \[.+?\]\(\S+\): \S/.test(line))).toEqual([]);
  });

  it('is packed, and has a line for each page that a user needs', () => {
    const { files, types } = JSON.parse(textOf('package.json'));
    expect(files).toContain('llms.txt');
    const listed = lists.join('').match(/(?<=^- \[.+?\]\()[^)]+/gm) ?? [];
    const needed = pages.filter((page) => page !== 'CONTRIBUTING.md');
    expect(listed.map((path) => `./${path}`).sort()).toEqual(
      [types, ...needed.map((page) => `./${page}`)].sort(),
    );
  });
});
