const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', '#39': "'" };

const decode = (text: string) => text.replace(/&(amp|lt|gt|quot|#39);/g, (_, it) => ENTITIES[it]!);

/** What a reader sees, with single spaces. */
export function textOf(html: string) {
  const bare = html.replace(/<style>.*?<\/style>/s, '').replace(/<[^>]*>/g, ' ');
  return decode(bare.replace(/\s+/g, ' ').trim());
}

export function sectionOf(html: string, id: string) {
  return new RegExp(`<section[^>]* id="${id}".*?</section>`, 's').exec(html)?.[0] ?? '';
}

/** The text of each cell of each row, headings left out. */
export function rowsOf(html: string) {
  const rows = html.replace(/<thead>.*?<\/thead>/gs, '').match(/<tr\b.*?<\/tr>/gs) ?? [];
  return rows.map((row) => (row.match(/<t[dh]\b.*?<\/t[dh]>/gs) ?? []).map(textOf));
}

/** Each link, resolved as a browser at `url` would. */
export function linksOf(html: string, url: string) {
  return Array.from(html.matchAll(/<a\b[^>]*\bhref="([^"]*)"[^>]*>(.*?)<\/a>/gs), (match) => ({
    url: new URL(decode(match[1]!), url).href.replace(/#.*/, ''),
    label: textOf(match[2]!),
  }));
}

/** A figure of a page or a CSV in minor units. A debit balance is negative. */
export const cents = (text = '') =>
  (/[−-]|Dr/.test(text) ? -1 : 1) * Number(text.replace(/\D/g, '')) + 0;

export const sum = (values: number[]) => values.reduce((all, it) => all + it, 0);

/** The rows of a CSV without line breaks in its cells, by the names of the columns. */
export function csvOf(text: string) {
  const [names = [], ...rows] = text
    .trim()
    .split('\r\n')
    .map((line) =>
      Array.from(
        `${line},`.matchAll(/(?:"((?:[^"]|"")*)"|([^,]*)),/g),
        (it) => it[1]?.replaceAll('""', '"') ?? it[2]!,
      ),
    );
  return rows.map((row) => Object.fromEntries(names.map((name, index) => [name, row[index]!])));
}

/** The values of a page's inputs, as its forms would send them. */
export function fieldsOf(html: string) {
  const inputs = html.matchAll(/<input\b[^>]*\bname="([^"]*)" value="([^"]*)"/g);
  return Object.fromEntries(Array.from(inputs, (it) => [it[1]!, decode(it[2]!)]));
}
