import fc from 'fast-check';
import { DateTime } from 'luxon';
import { readAmount } from '../../../lib/import/sources/csv/amounts';
import { readDate } from '../../../lib/import/sources/csv/dates';
import { instantOf, WallClock } from '../../../lib/input/time-zone';
import { propertyRuns } from '../../support/property-runs';
import { quoted, read, readColumn, windows1252 } from './files';

const runs = (count: number) => ({ seed: 1252, ...propertyRuns(count) });
const textFrom = (...pieces: string[]) =>
  fc.string({ unit: fc.constantFrom(...pieces), maxLength: 12 });

describe('CSV files made at random', () => {
  it('never gives an amount another value', async () => {
    const amount = fc.tuple(
      fc.boolean(),
      fc.oneof(fc.bigInt(1n, 9999n), fc.bigInt(1n, 10n ** 20n)),
      fc.stringMatching(/^(\d{0,3}[1-9])?$/),
    );
    const locale = fc.constantFrom('en-US', 'de-DE', 'fr-FR', 'de-CH', 'en-IN');
    const property = fc.asyncProperty(
      fc.array(amount, { minLength: 1, maxLength: 3 }),
      locale,
      fc.constantFrom('-#', '(#)', '#-'),
      async (amounts, name, negative) => {
        const mark = (0.5).toLocaleString(name)[1] as '.' | ',';
        const cells = amounts.map(([isDebit, whole, rest]) =>
          (isDebit ? negative : '#').replace(
            '#',
            whole.toLocaleString(name) + (rest && mark + rest),
          ),
        );
        const values = amounts.map(
          ([isDebit, whole, rest]) => `${isDebit ? '-' : ''}${whole}${rest && `.${rest}`}`,
        );
        const found = await readColumn('amount', cells);
        for (const problem of found.problems) expect(problem).toContain('Pass the option decimal');
        const settled =
          found.problems.length > 0 ? await readColumn('amount', cells, { decimal: mark }) : found;
        expect(settled).toEqual({ values, problems: [] });
      },
    );
    await fc.assert(property, runs(100));
  });

  it('never gives a date another instant', async () => {
    const format = fc.constantFrom(
      ...([
        ['dd/MM/yyyy HH:mm', 'dmy'],
        ['d.M.yy H:mm', 'dmy'],
        ['M/d/yy h:mm a', 'mdy'],
        ['yy-MM-dd HH:mm', 'ymd'],
        ["MMMM d, yyyy 'at' h:mm a", 'mdy'],
      ] as const),
    );
    const minutes = fc.array(fc.integer({ min: 0, max: 50_000_000 }), {
      minLength: 1,
      maxLength: 3,
    });
    const property = fc.asyncProperty(minutes, format, async (counts, [pattern, dateOrder]) => {
      const timeZone = 'Asia/Tokyo';
      const times = counts.map((it) =>
        DateTime.fromMillis(it * 60_000, { zone: timeZone, locale: 'en-US' }),
      );
      const cells = times.map((it) => it.toFormat(pattern));
      const found = await readColumn('date', cells, { timeZone });
      for (const problem of found.problems) expect(problem).toContain('Pass the option dateOrder');
      const settled =
        found.problems.length > 0
          ? await readColumn('date', cells, { timeZone, dateOrder })
          : found;
      expect(settled).toEqual({ values: times.map((it) => it.toUTC().toISO()), problems: [] });
    });
    await fc.assert(property, runs(100));
  });

  it('makes a plain decimal or nothing of any amount, and keeps its digits', () => {
    const significant = (text = '') => text.replace(/[^1-9]/g, '');
    const property = fc.property(textFrom(...'0123.,-() $', '000', '456'), (text) => {
      for (const value of Object.values(readAmount(text)?.readings ?? {}).filter(Boolean)) {
        expect(value).toMatch(/^-?(0|[1-9]\d*)(\.\d*[1-9])?$/);
        expect(significant(value)).toBe(significant(text));
        expect(value.startsWith('-')).toBe(/[-(]/.test(text) && value !== '0');
      }
    });
    fc.assert(property, runs(3000));
  });

  it('makes whole numbers or nothing of any date', () => {
    const start = fc.constantFrom('', '2025-01-31', '3/4/', '31 Jan ');
    const property = fc.property(
      start,
      textFrom(...'019/-.: TZ+', '12', '2025', ' 9:30', 'pm'),
      (a, b) => {
        const { day = 0, timeMs = 0, offsetMs = 0 } = readDate(a + b) ?? {};
        const days = typeof day === 'number' ? [day] : Object.values(day);
        return [...days, timeMs, offsetMs].every(
          (it) => it === undefined || Number.isSafeInteger(it),
        );
      },
    );
    fc.assert(property, runs(3000));
  });

  it('keeps any text in any encoding', async () => {
    const texts = fc.array(
      textFrom(...'aé€–",;\t\n ').map((it) => `<${it}>`),
      { minLength: 1, maxLength: 4 },
    );
    const encoding = fc.constantFrom<(text: string) => Buffer>(
      (it) => Buffer.from(it),
      (it) => Buffer.from(it, 'utf16le'),
      windows1252,
    );
    const property = fc.asyncProperty(
      texts,
      encoding,
      fc.constantFrom(...',;\t'),
      async (cells, encode, separator) => {
        // The first accent keeps a line of Windows-1252 from being valid UTF-8 by chance.
        const descriptions = cells.map((it) => it.replace(/^/gm, 'é.'));
        const lines = [
          ['owner_id', 'amount', 'description'],
          ...descriptions.map((it) => ['1', '5', quoted(it)]),
        ];
        const { rows, problems } = await read(
          encode(lines.map((it) => it.join(separator)).join('\n')),
          { ownerType: 'user' },
        );
        expect([rows.map((row) => row.description), problems]).toEqual([descriptions, []]);
      },
    );
    await fc.assert(property, runs(100));
  });

  it('answers damaged bytes with rows or problems', async () => {
    const clean =
      'owner_id,amount,date,note\n1,"1,234.50",31/01/2025,"é\n"""\n2,(5),03/04/2025,b\n';
    const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('",;\n\r\0')));
    const damage = fc.array(fc.tuple(fc.nat(), byte), { minLength: 1, maxLength: 5 });
    const property = fc.asyncProperty(
      damage,
      fc.constantFrom<BufferEncoding>('utf8', 'utf16le'),
      async (changes, encoding) => {
        const bytes = Buffer.from(clean, encoding);
        for (const [place, value] of changes) bytes[place % bytes.length] = value;
        const { rows, problems } = await read(bytes, { ownerType: 'user' });
        expect(rows.length + problems.length).toBeGreaterThan(0);
        for (const { amount } of rows) expect(amount).toMatch(/^-?\d+(\.\d+)?$/);
      },
    );
    await fc.assert(property, runs(200));
  });
});

describe('WallClock', () => {
  it.each([
    ['Europe/Berlin', '2025-10-26'],
    ['America/Santiago', '2025-04-06'],
    ['Australia/Lord_Howe', '2025-10-05'],
    ['Pacific/Apia', '2011-12-30'],
  ])('agrees with %s around %s', (zone, day) => {
    const clock = new WallClock(zone);
    const times = Array.from(
      { length: 400 },
      (_, step) => Date.parse(day) + (step - 200) * 1_800_000,
    );
    expect(times.map((it) => clock.instantOf(it))).toEqual(times.map((it) => instantOf(it, zone)));
  });

  it('takes the later of a repeated time only if the earlier is past', () => {
    const at = (local: string, notBefore: string) =>
      new Date(
        new WallClock('Europe/Berlin').instantOf(Date.parse(`${local}Z`), Date.parse(notBefore)),
      );
    expect(at('2025-10-26T02:10', '2025-10-26T00:05Z')).toEqual(new Date('2025-10-26T00:10Z'));
    expect(at('2025-10-26T02:10', '2025-10-26T00:50Z')).toEqual(new Date('2025-10-26T01:10Z'));
    expect(at('2025-10-26T01:10', '2025-10-26T00:50Z')).toEqual(new Date('2025-10-25T23:10Z'));
    expect(at('2025-03-30T02:30', '2025-04-01T00:00Z')).toEqual(new Date('2025-03-30T01:30Z'));
  });
});
