const CELL = /(?:"((?:[^"]|"")*)"|([^",\r\n]*))(,|\r?\n)/gy;

/** The records of RFC 4180 text, by the names in its first row. */
export function readCsv(text: string) {
  const body = text.replace(/^\uFEFF/, '');
  const rows: string[][] = [[]];
  let read = 0;
  for (const [all, quoted, bare, end] of body.matchAll(CELL)) {
    rows.at(-1)!.push(quoted?.replaceAll('""', '"') ?? bare!);
    if (end !== ',') rows.push([]);
    read += all.length;
  }
  const [names = [], ...records] = rows.slice(0, -1);
  if (read !== body.length || records.some((cells) => cells.length !== names.length)) {
    throw new Error(`Not CSV: ${body.slice(read, read + 80)}`);
  }
  return records.map((cells) => Object.fromEntries(names.map((name, at) => [name, cells[at]!])));
}
