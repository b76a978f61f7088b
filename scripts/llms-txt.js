// Writes llms.txt, an index of the manual for coding assistants, in the format of llmstxt.org. Its
// rules and its list of pages come from the README, whose links also resolve from the package's folder.
const { readFileSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');

const root = join(__dirname, '..');

const NOTE =
  'The links are relative to this file. In an application, that is `node_modules/nestjs-cashflow/`, so they ' +
  'lead to the manual of the installed version. Read the guide for a job before you write its code.';

/** A row of a table of pages. */
const PAGE = /^\| (\[.+?\]\(.+?\)) +\| (.+?) +\|$/gm;

const unwrap = (text) => text.replace(/\n *(?![ -])/g, ' ');

/** @param {string} readme */
function llmsTxtOf(readme) {
  const [top, ...sections] = readme.replaceAll('\r\n', '\n').split('\n## ');
  const [title, summary] = top.split('\n\n');
  const textUnder = (heading) => {
    const section = sections.find((it) => it.startsWith(`${heading}\n`));
    if (!section) throw new Error(`llms.txt needs the README's section "${heading}".`);
    return section.slice(heading.length).trim();
  };
  // The format keeps headings for lists of links.
  const notes = (heading) => [`${heading}:`, unwrap(textUnder(heading))];
  const links = (heading) => [
    `## ${heading}`,
    [...textUnder(heading).matchAll(PAGE)]
      .map(([, link, topic]) => `- ${link}: ${topic}`)
      .join('\n'),
  ];
  const blocks = [
    title,
    `> ${unwrap(summary)}`,
    NOTE,
    ...notes('Rules that keep money safe'),
    ...notes('Limits'),
    '## Start',
    '- [README](README.md): Installing, a first example, and which service to use\n' +
      '- [Types](dist/index.d.ts): What the package exports. The files that it names explain each method and option',
    ...links('Guides'),
    ...links('Reference'),
    '## Optional',
    '- [Changelog](CHANGELOG.md): What each release changed',
  ];
  return `${blocks.join('\n\n')}\n`;
}

if (require.main === module) {
  writeFileSync(join(root, 'llms.txt'), llmsTxtOf(readFileSync(join(root, 'README.md'), 'utf8')));
}

module.exports = { llmsTxtOf };
