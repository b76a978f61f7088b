import { show } from '../../../errors/show';
import { currencyDecimals } from '../../../money/currency';
import { formatUnits, parseDecimal, pow10 } from '../../../money/decimal';
import type { Columns } from './columns';
import { Convention, SameValuePerKey, type Readings } from './convention';
import type { Side } from './meanings';
import { DECIMAL_MARKS, type DecimalMark, type Role } from './options';
import { cellAt, type CsvRecord, refuse } from './records';

/** An amount as a file spells it. */
interface SpeltAmount {
  /** Plain decimals without needless zeros, so that every spelling of a value gives the same text. */
  readonly readings: Readings<DecimalMark, string>;
  /** The sign or code beside it, or empty. */
  readonly currency: string;
}

const MAX_LENGTH = 64;
/** Most amounts. Three decimals are left out, since they may be a group of thousands. */
const PLAIN = /^(-?)(\d+)(?:([.,])(\d\d?))?$/;
/** What comes before the first digit or mark, the figure, and what follows the last digit. */
const PARTS = /^([^\d.,]*)([\d.,](?:.*\d)?)(\D*)$/;
/** Only signs and codes that do not scale the figure, so neither `¢` nor `M€`. */
const CURRENCY = /(?:US|CA|AU|NZ|HK|MX|NT|[ACRS])?\$|[€£¥￥₹₽₩₺₪₫₴₦₱฿]|[A-Z]{3}|kr|zł|Kč/;
export const ISO_4217 = currencyDecimals();
const SIGNS = new Map([
  ...['|', '+|'].map((signs) => [signs, ''] as const),
  ...['-|', '|-', '(|)'].map((signs) => [signs, '-'] as const),
]);
/** A dash means zero only beside a currency sign. Alone, it can also mean an unknown value. */
const DASH = /^\p{Sc} *-$|^- *\p{Sc}$/u;
const EXPONENT = /^(\d)(?:([.,])(\d+))?e([+-]?\d{1,2})$/i;

/** Groups of three, or India's groups of two before the last. */
const figure = (mark: string, group: string): RegExp =>
  new RegExp(
    `^(\\d*|[1-9]\\d{0,2}([${group} '])\\d{3}(?:\\2\\d{3})*|[1-9]\\d?(?:[${group}]\\d\\d)+[${group}]\\d{3})(?:[${mark}](\\d+))?$`,
  );
const WITH_POINT = figure('.', ',');
const WITH_COMMA = figure(',', '.');

function plain(sign: string, whole: string, fraction: string): string {
  const units = whole.replace(/^0+|\D/g, '') || '0';
  const decimals = fraction.replace(/0+$/, '');
  if (decimals !== '') return `${sign}${units}.${decimals}`;
  return units === '0' ? units : sign + units;
}

function readAs(pattern: RegExp, sign: string, text: string): string | undefined {
  const match = pattern.exec(text);
  return match ? plain(sign, match[1] ?? '', match[3] ?? '') : undefined;
}

/** The digits must reach the units, since a spreadsheet rounds long numbers to `1.23E+11`. */
function readExponent(sign: string, match: RegExpExecArray): SpeltAmount['readings'] {
  const [, first = '', mark, rest = '', exponent] = match;
  const shift = Number(exponent);
  if (shift > rest.length) return {};
  const digits = '0'.repeat(Math.max(0, -shift)) + first + rest;
  const point = 1 + Math.max(0, shift);
  const value = plain(sign, digits.slice(0, point), digits.slice(point));
  return mark ? { [mark]: value } : { '.': value, ',': value };
}

function readFigure(sign: string, text: string, currency: string): SpeltAmount | undefined {
  const exponent = EXPONENT.exec(text);
  const readings = exponent
    ? readExponent(sign, exponent)
    : { '.': readAs(WITH_POINT, sign, text), ',': readAs(WITH_COMMA, sign, text) };
  return (readings['.'] ?? readings[',']) ? { readings, currency } : undefined;
}

/** Undefined if the text is no amount with either decimal mark. */
export function readAmount(text: string): SpeltAmount | undefined {
  if (text.length > MAX_LENGTH) return undefined;
  const simple = PLAIN.exec(text);
  if (simple) {
    const value = plain(simple[1] ?? '', simple[2] ?? '', simple[4] ?? '');
    const mark = simple[3];
    const readings = {
      '.': mark === ',' ? undefined : value,
      ',': mark === '.' ? undefined : value,
    };
    return { readings, currency: '' };
  }

  // Only full-width characters are normalised, since NFKC would also turn 10² into 102.
  const usual = text
    .replace(/[\uff01-\uff5e]/g, (wide) => wide.normalize('NFKC'))
    .replace(/[\u2010-\u2013\u2212]/g, '-')
    .replace(/[’ʼ]/g, "'");
  // The accounting format writes a zero as `$ -`.
  const [, before = '', digits, after = ''] =
    PARTS.exec(DASH.test(usual) ? usual.replace('-', '0') : usual) ?? [];
  // The point of `kr.12` is no decimal mark.
  if (digits === undefined || /^[^\d.,]*\p{L}[.,]/u.test(usual)) return undefined;
  const around = `${before}|${after}`;
  const [currency = ''] = CURRENCY.exec(around) ?? [];
  if (/^[A-Z]{3}$/.test(currency) && !ISO_4217.has(currency)) return undefined;
  const sign = SIGNS.get(around.replace(currency, '').replaceAll(' ', ''));
  return sign === undefined ? undefined : readFigure(sign, digits, currency);
}

const whyMixed = (currency: string, first: string, row: number): string =>
  `This row is in ${show(currency)} and row ${row} in ${show(first)}, but a wallet has one unit. Give each currency its own wallet in a "wallet" column.`;

function whyNoAmount(name: string, text: string): string {
  if (text === '' || text === '-') return `The ${name} is missing. Write 0, or delete the row.`;
  return /^-?[\d.,]+e[+-]?\d+$/i.test(text)
    ? `The ${name} ${show(text)} may have been rounded by a spreadsheet. Write all its digits.`
    : `The ${name} ${show(text)} is not a number. Write it like -1234.50.`;
}

/** The credit minus the debit, each as a plain decimal. */
function difference(credit: string, debit: string): string {
  const [a, b] = [parseDecimal(credit, 'credit'), parseDecimal(debit, 'debit')];
  const units = a.digits * pow10(b.scale) - b.digits * pow10(a.scale);
  const [whole = '', fraction = ''] = formatUnits(units, a.scale + b.scale).split('.');
  return plain(units < 0n ? '-' : '', whole.replace('-', ''), fraction);
}

/** Reads the signed amounts of one file, from one column or from a debit and a credit. */
export class AmountColumns {
  private readonly mark: Convention<DecimalMark>;
  private readonly currencies = new SameValuePerKey(whyMixed);
  /** Files write debits with a minus sign or without. Among the latter, one with it may undo a debit. */
  private readonly debitSigns = new SameValuePerKey(
    (sign, first, row) =>
      `This debit is ${sign} and that of row ${row} is ${first}, so one of them may be a credit. Write all debits the same way.`,
  );

  constructor(
    private readonly columns: Columns,
    given: DecimalMark | undefined,
  ) {
    this.mark = new Convention({
      option: 'decimal',
      given,
      choices: DECIMAL_MARKS,
      evidence: (cells) => columns.figures.map((at) => readAmount(cellAt(cells, at))?.readings),
    });
  }

  /** @param side What the row's direction says, if the file has one. */
  read(record: CsvRecord, wallet: string, side: Side | undefined): string {
    const { at } = this.columns;
    if (at.amount < 0 && at.balance < 0) return this.readPair(record, wallet);
    const amount = this.figure(record, at.amount < 0 ? 'balance' : 'amount', wallet);
    if (side === 'debit') return difference('0', this.sizeOfDebit(amount, record));
    if (side === undefined || !amount.startsWith('-')) return amount;
    return refuse(
      `The column ${show(this.columns.headers[at.direction])} calls this row a credit, but its amount is negative. Correct one of them, or list that column as metadata if the signs are right.`,
    );
  }

  private readPair(record: CsvRecord, wallet: string): string {
    // Beside a figure on the other side, a dash can only mean none.
    const [credit, debit] = (['credit', 'debit'] as const).map((side) =>
      /^[-–—]?$/.test(cellAt(record.cells, this.columns.at[side]))
        ? undefined
        : this.figure(record, side, wallet),
    );
    if (!credit && !debit)
      refuse('The row has no debit and no credit. Write 0, or delete the row.');
    return difference(credit ?? '0', this.sizeOfDebit(debit ?? '0', record));
  }

  private sizeOfDebit(amount: string, { row }: CsvRecord): string {
    const isNegative = amount.startsWith('-');
    if (amount !== '0') this.debitSigns.check('', isNegative ? 'negative' : 'positive', row);
    return isNegative ? amount.slice(1) : amount;
  }

  private figure({ row, cells }: CsvRecord, role: Role, wallet: string): string {
    const text = cellAt(cells, this.columns.at[role]);
    const { readings, currency } = readAmount(text) ?? refuse(whyNoAmount(role, text));
    const amount = this.mark.choose(readings, row, role, text);
    this.currencies.check(wallet, currency, row);
    return amount;
  }
}
