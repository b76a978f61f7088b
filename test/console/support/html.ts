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
