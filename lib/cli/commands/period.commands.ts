import type { LedgerService, Ref } from '../..';
import { isBareDate } from '../../input/instant';
import { BYTE_ORDER_MARK, csvRows, figure } from '../../module/standalone';
import { decimalsOf } from '../../money/currency';
import { formatUnits } from '../../money/decimal';
import { misuse } from '../failure';
import type { Arguments, Flags } from '../flags';
import { counted, type Outcome, printable, printData } from '../printer';
import { type Command, PERIOD_FLAGS, timeOf, toOwner } from './command';

const NEEDS_OPTIONS = 'It counts what is due, so it needs --config or --no-config.';

const DETAILS_FLAGS: Flags = {
  actor: { value: 'type:id', help: 'Who decided it, such as employee:7' },
  description: { value: 'text', help: 'Why, for the record' },
};

function detailsOf(args: Arguments): { description?: string; actor?: Ref } {
  const actor = args.get('actor');
  return {
    description: args.get('description'),
    actor: actor === undefined ? actor : toOwner(actor),
  };
}

const ZONE_FLAG: Flags = {
  'time-zone': { value: 'name', help: "Your books' zone, such as Europe/Berlin. A date needs it." },
};

/** No zone is assumed: a close that ends an hour into a month is undone with that month. */
function requiredTime(args: Arguments, flag: string): Date {
  const time = timeOf(args, flag);
  if (!time)
    throw misuse(`Give --${flag} with a date or an instant, such as --${flag} 2030-02-01.`);
  if (isBareDate(args.get(flag)) && !args.has('time-zone'))
    throw misuse("Give --time-zone with your books' zone, such as Europe/Berlin or UTC.");
  return time;
}

/** Adds how far the books are closed now. */
async function withCloses(ledger: LedgerService, result: object, line: string): Promise<Outcome> {
  const closedBefore = (await ledger.closedPeriods()).at(-1)?.before ?? null;
  const state = closedBefore
    ? `The books are closed before ${closedBefore.toISOString()}.`
    : 'No period is closed.';
  return { result: { ok: true, ...result, closedBefore }, lines: [`${line} ${state}`] };
}

export const closePeriodCommand: Command = {
  name: 'close-period',
  summary: 'Closes the books before a date, so that their figures stay as they are.',
  details: [NEEDS_OPTIONS],
  flags: {
    before: { value: 'time', help: 'The first day or instant that stays open' },
    ...ZONE_FLAG,
    ...DETAILS_FLAGS,
  },

  async run({ args, session, printer }) {
    const options = { before: requiredTime(args, 'before'), ...detailsOf(args) };
    const { ledger } = await session.open({ needsOptions: true });
    printer.progress('Closing…');
    const closed = await ledger.closePeriod(options);
    return withCloses(ledger, { closed }, closed ? 'Closed the period.' : 'It was closed already.');
  },
};

export const reopenPeriodCommand: Command = {
  name: 'reopen-period',
  summary: 'Undoes each close that ends after a date.',
  details: ['A close is undone whole, so some time before the date may open too.'],
  flags: {
    from: { value: 'time', help: 'The first day or instant that must be open' },
    ...ZONE_FLAG,
    ...DETAILS_FLAGS,
  },

  async run({ args, session }) {
    const options = { from: requiredTime(args, 'from'), ...detailsOf(args) };
    const { ledger } = await session.open();
    const reopened = await ledger.reopenPeriod(options);
    return withCloses(ledger, { reopened }, `Undid ${counted(reopened, 'close')}.`);
  },
};

const MOVEMENTS = ['opening', 'debits', 'credits', 'closing'] as const;
const REVENUE = ['opening', 'sold', 'used', 'expired', 'reversed', 'closing'] as const;
/** Programs read these by name and by place, so a new column goes at the end. */
const CSV_FIGURES = [
  'opening',
  'debits',
  'credits',
  'sold',
  'used',
  'expired',
  'reversed',
  'closing',
];

/** One of the two reports, with its figures in whole units. */
interface Section {
  readonly name: string;
  readonly labels: readonly [string, string];
  readonly columns: readonly string[];
  readonly rows: readonly { labels: string[]; figures: Partial<Record<string, string>> }[];
}

/** The labels are flush left, and the figures flush right. */
function tableOf({ name, labels, columns, rows }: Section): string[] {
  if (rows.length === 0) return [`No ${name}.`];
  const cells = [
    [...labels, ...columns],
    ...rows.map((row) => [
      ...row.labels.map(printable),
      ...columns.map((it) => row.figures[it] ?? ''),
    ]),
  ];
  const widths: number[] = [];
  for (const row of cells)
    row.forEach((it, at) => (widths[at] = Math.max(widths[at] ?? 0, it.length)));
  const pad = (cell: string, at: number): string =>
    at < labels.length ? cell.padEnd(widths[at] ?? 0) : cell.padStart(widths[at] ?? 0);
  return [name.toUpperCase(), ...cells.map((row) => row.map(pad).join('  '))];
}

/** One file for both reports, in which a row leaves the other's columns empty. */
function csvOf(sections: readonly Section[]): string {
  const rows = sections.flatMap(({ name, rows }) =>
    rows.map(({ labels, figures }) => [
      name,
      ...labels,
      ...CSV_FIGURES.map((it) => figures[it] && figure(figures[it])),
    ]),
  );
  return `${BYTE_ORDER_MARK}report,account,unit,${CSV_FIGURES.join()}\r\n${csvRows(rows)}`;
}

export const reportCommand: Command = {
  name: 'report',
  summary: "Prints a period's movements and revenue.",
  details: ['It writes nothing.', NEEDS_OPTIONS],
  flags: { ...PERIOD_FLAGS, format: { value: 'name', help: 'table, the default, or csv' } },

  async run({ args, io, session, printer }) {
    const format = args.get('format') ?? 'table';
    if (format !== 'table' && format !== 'csv') throw misuse('--format is table or csv.');
    if (args.has('format') && args.has('json')) throw misuse('Give --format or --json, not both.');
    const period = { from: timeOf(args, 'from'), before: timeOf(args, 'before') };
    const { ledger, currencies } = await session.open({ needsOptions: true });
    if (format === 'table') printer.progress('Adding up…');
    const [movements, revenue] = [await ledger.movements(period), await ledger.revenue(period)];
    const result = { ok: true, movements, revenue };

    const whole = (minor: number, currency: string): string =>
      formatUnits(BigInt(minor), decimalsOf(currencies, currency));
    const sections: Section[] = [
      {
        name: 'movements',
        labels: ['account', 'unit'],
        columns: MOVEMENTS,
        rows: movements.map(({ account, unit, ...figures }) => ({
          labels: [account, unit],
          figures,
        })),
      },
      {
        name: 'revenue',
        labels: ['wallet', 'currency'],
        columns: REVENUE,
        rows: revenue.map((row) => ({
          labels: [row.wallet, row.currency],
          figures: Object.fromEntries(REVENUE.map((it) => [it, whole(row[it], row.currency)])),
        })),
      },
    ];
    if (format === 'table') {
      return { result, lines: sections.flatMap((it) => ['', ...tableOf(it)]).slice(1) };
    }
    await printData(csvOf(sections), io.stdout);
    return { result, lines: [] };
  },
};
