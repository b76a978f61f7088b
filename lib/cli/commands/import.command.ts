import type { DataSource } from 'typeorm';
import type { ImportReport } from '../..';
import { InvalidInputException } from '../../errors';
import {
  type CsvImportOptions,
  fromCsv,
  fromLaravelCashflow,
  fromLaravelCredits,
  type ImportSource,
} from '../../import';
import { optionsOfFile, optionsOfUrl } from '../database';
import { EXIT, Failure, misuse } from '../failure';
import type { Arguments, Flags } from '../flags';
import { counted, listProblems, type Outcome } from '../printer';
import type { Session } from '../session';
import type { Call, Command } from './command';

const CSV_FLAGS: Flags = {
  column: {
    value: 'field=header',
    repeats: true,
    help: 'CSV: where a field is, as in owner_id=Customer. Also metadata=… and ignore=…',
  },
  value: {
    value: 'meaning=word',
    repeats: true,
    help: 'CSV: debit, credit, keep or skip for a direction or status, as in skip=Failed',
  },
  'date-order': { value: 'order', help: 'CSV: dmy, mdy or ymd, for dates such as 03/04/2025' },
  decimal: { value: 'mark', help: 'CSV: . or , as the mark before the decimals' },
};
const TABLE_FLAGS: Flags = {
  table: { value: 'name', help: "Laravel: the table, if it has not the package's name" },
  'source-url': {
    value: 'url',
    takesUrl: true,
    help: "Laravel: the old database, if it is not the ledger's",
  },
  'source-data-source': { value: 'file', help: 'Laravel: the same, as a TypeORM file' },
};
const ITEM_FLAGS: Flags = {
  key: {
    value: 'class=key',
    repeats: true,
    help: "laravel-cashflow: an item's key, as in 'App\\Ledgers\\Payment=payment'",
  },
};

const FLAG_OF_OPTION: Readonly<Record<string, string>> = {
  ownerType: '--owner-type',
  ownerTypes: '--owner-type',
  timeZone: '--time-zone',
  dateOrder: '--date-order',
  decimal: '--decimal',
  columns: '--column',
  values: '--value',
  table: '--table',
  dataSource: '--source-url',
};
/** The first alternative skips quoted text, which comes from the source and must stay as it is. */
const OPTION_IN_TEXT =
  /"(?:[^"\\]|\\.)*"|\b(ownerTypes?|timeZone|dateOrder|dataSource|decimal(?=: '| of fromCsv)|(?<=option )(?:table|columns|values))\b(?::(?= ')| of fromCsv\(\))?/g;

const MAPPING_IN_TEXT =
  /"(?:[^"\\]|\\.)*"|\b(column|value)s: \{ (\w+): \[?((?:"(?:[^"\\]|\\.)*",?)+)\]? \}/g;

const forShell = (text: string): string =>
  /^[\p{L}\p{N}_=./-]+$/u.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;

function asFlags(text: string, flag?: string, key?: string, list?: string): string {
  if (!flag) return text;
  const items = JSON.parse(`[${list}]`) as string[];
  return items.map((item) => `--${flag} ${forShell(`${key}=${item}`)}`).join(' ');
}

/** The library's messages name its options, which are flags here. */
export const inFlagTerms = (message: string): string =>
  message
    .replace(OPTION_IN_TEXT, (text, option?: string) => FLAG_OF_OPTION[option ?? ''] ?? text)
    .replace(MAPPING_IN_TEXT, asFlags)
    .replace(/^fromCsv\(\)/, 'import');

/** Ignoring a flag that does not apply could import amounts with another meaning than the user's. */
function refuseFlags(args: Arguments, flags: Flags, source: string): void {
  const given = Object.keys(flags).find((name) => args.has(name));
  if (given) throw misuse(`--${given} does not apply to ${source}.`);
}

function pairsOf(args: Arguments, flag: string, example: string): Record<string, string> {
  const pairs = new Map<string, string>();
  for (const text of args.all(flag)) {
    const [, name, value] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
    if (!name || !value) throw misuse(`Write --${flag} '${example}', with the quotes.`);
    if (pairs.has(name)) throw misuse(`--${flag} names ${name} twice.`);
    pairs.set(name, value);
  }
  return Object.fromEntries(pairs);
}

/** A flag that is repeated for one key makes a list, as for a day and a time. */
function listsOf(args: Arguments, flag: string, example: string): Record<string, string[]> {
  const lists = new Map<string, string[]>();
  for (const text of args.all(flag)) {
    const [, key, item] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
    if (!key || item === undefined) throw misuse(`Write --${flag} as in --${flag} ${example}.`);
    lists.set(key, [...(lists.get(key) ?? []), item]);
  }
  return Object.fromEntries(lists);
}

function csvSource(args: Arguments): ImportSource {
  refuseFlags(args, { ...TABLE_FLAGS, ...ITEM_FLAGS }, 'a CSV file');
  const [ownerType, another] = args.all('owner-type');
  if (another || ownerType?.includes('=')) {
    throw misuse('A CSV file takes one plain type, as in --owner-type user.');
  }
  // fromCsv() checks the values.
  return fromCsv(args.operand, {
    ownerType,
    timeZone: args.get('time-zone'),
    dateOrder: args.get('date-order') as CsvImportOptions['dateOrder'],
    decimal: args.get('decimal') as CsvImportOptions['decimal'],
    columns: listsOf(args, 'column', 'owner_id=Customer'),
    values: listsOf(args, 'value', 'skip=Failed'),
  });
}

async function oldDatabase(args: Arguments, session: Session): Promise<DataSource | undefined> {
  const [url, path] = [args.get('source-url'), args.get('source-data-source')];
  if (url && path) throw misuse('Give --source-url or --source-data-source, not both.');
  const options = path
    ? await optionsOfFile(path, '--source-data-source')
    : url && optionsOfUrl(url, '--source-url');
  return options ? session.connect(options, "Check the old database's path.") : undefined;
}

async function laravelSource(args: Arguments, session: Session): Promise<ImportSource> {
  const hasItems = args.operand === 'laravel-cashflow';
  refuseFlags(args, { ...CSV_FLAGS, ...(!hasItems && ITEM_FLAGS) }, args.operand);
  const [timeZone, table] = [args.get('time-zone'), args.get('table')];
  if (!timeZone || !args.has('owner-type')) {
    throw misuse(
      `${args.operand} needs the timezone of the old config/app.php and a type for each class, as in --time-zone UTC --owner-type 'App\\Models\\User=user'.`,
    );
  }
  const ownerTypes = pairsOf(args, 'owner-type', 'App\\Models\\User=user');
  const keys = pairsOf(args, 'key', 'App\\Ledgers\\Payment=payment');
  const dataSource = await oldDatabase(args, session);
  const options = { timeZone, ownerTypes, table, dataSource };
  return hasItems ? fromLaravelCashflow({ ...options, keys }) : fromLaravelCredits(options);
}

const DONE = { read: 'Read', check: 'Checked', write: 'Wrote' };

/** How a dry run has read a file. */
function readingOf({ columns = [], preview }: ImportReport): string[] {
  if (!preview) return [];
  const width = Math.max(...columns.map(({ header }) => header.length));
  const rows = preview.map(({ row, owner, wallet, amount, at, expiresAt, description, metadata }) =>
    [
      `  Row ${row}: ${amount > 0 ? '+' : ''}${amount} for ${String(owner)} at ${at.toISOString()}`,
      wallet !== 'default' && `in the wallet ${wallet}`,
      expiresAt && `expires at ${expiresAt.toISOString()}`,
      description && JSON.stringify(description),
      Object.keys(metadata).length > 0 && JSON.stringify(metadata),
    ]
      .filter(Boolean)
      .join(', '),
  );
  return [
    'Columns:',
    ...columns.map(({ header, readAs }) => `  ${header.padEnd(width)}  ${readAs}`),
    ...(rows.length > 0 ? ['The first new rows:', ...rows] : []),
  ];
}

function linesOf(report: ImportReport, dryRun: boolean): string[] {
  if (!report.ok) {
    const messages = report.problems.map(({ row, message }) => `Row ${row}: ${message}`);
    const { lines, total } = listProblems(messages, report.unlistedProblems);
    return [...lines, `Found ${total}, and wrote nothing.`];
  }
  const [adjusted, imported] = dryRun ? ['Would adjust', 'Would import'] : ['Adjusted', 'Imported'];
  const owners = counted(report.owners, 'owner');
  return [
    ...report.adjustments.map(
      ({ owner, amount }) => `${adjusted} ${String(owner)} by ${amount}, to match the old balance.`,
    ),
    `${imported} ${counted(report.imported, 'row')}. The source has ${owners}.`,
    ...(report.skipped > 0 ? [`Skipped ${counted(report.skipped, 'row')} of an earlier run.`] : []),
    ...(report.leftOut ? [`Left out ${counted(report.leftOut, 'row')}, as --value says.`] : []),
  ];
}

async function runImport({ args, session, printer }: Call): Promise<Outcome> {
  const [dryRun, name] = [args.has('dry-run'), args.get('name')];
  const isTable = ['laravel-credits', 'laravel-cashflow'].includes(args.operand);
  const source = isTable ? await laravelSource(args, session) : csvSource(args);
  // A dry run needs the options too, or it could pass what the real run refuses.
  const { ledger } = await session.open({ needsOptions: true });
  const found = await ledger.import(source, {
    dryRun,
    name,
    onProgress: ({ phase, rows, total }) =>
      printer.progress(`${DONE[phase]} ${counted(rows, 'row')}`, total ? rows / total : undefined),
  });
  const problems = found.problems.map((it) => ({ ...it, message: inFlagTerms(it.message) }));
  const report = { ...found, problems };
  return {
    result: { ...report, dryRun },
    lines: [...readingOf(report), ...linesOf(report, dryRun)],
  };
}

export const importCommand: Command = {
  name: 'import',
  operand: '<source>',
  summary: 'Brings in balances and history from a CSV file or a Laravel table.',
  details: [
    "<source> is the file's path, laravel-credits or laravel-cashflow. It needs --config or --no-config.",
    'With any problem it writes nothing. Run again, it adds only what is new.',
  ],
  flags: {
    'dry-run': { help: 'Checks and reports, but writes nothing' },
    name: { value: 'name', help: 'Keeps this source apart from another one of the same owners' },
    'owner-type': {
      value: 'type',
      repeats: true,
      help: "CSV: every owner's type. Laravel: one for each class, as in 'App\\Models\\User=user'",
    },
    'time-zone': { value: 'zone', help: 'Of times that name none, such as UTC. Laravel needs it' },
    ...CSV_FLAGS,
    ...TABLE_FLAGS,
    ...ITEM_FLAGS,
  },

  run: (call) =>
    runImport(call).catch((error: unknown) => {
      if (!(error instanceof InvalidInputException)) throw error;
      throw new Failure(inFlagTerms(error.message), error.code, EXIT.usage);
    }),
};
