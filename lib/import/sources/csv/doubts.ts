import { DEFAULT_WALLET } from '../../../credits/wallet';
import { show } from '../../../errors/show';
import type { Doubt, SourceContext } from '../../pipeline/import-source';
import { ISO_4217, readAmount } from './amounts';
import type { Columns } from './columns';
import { type DateColumns, readDate } from './dates';
import { columnOption, type CsvSettings, valueOption } from './options';
import type { CsvRecord } from './records';
import { type Sample, Survey } from './survey';
import * as words from './words';

/** A column that nothing accounts for, in its file. */
interface Suspect {
  readonly header: string;
  /** The header, folded. */
  readonly name: string;
  readonly survey: Survey;
  /** Its values in the rows that move money, each also folded. */
  readonly values: readonly (Sample & { readonly word: string })[];
  /** Whether the header is that of a note, a number or the like. */
  readonly isLabel: boolean;
  readonly columns: Columns;
  readonly settings: CsvSettings;
  readonly context: SourceContext;
  readonly hasDebits: boolean;
  readonly times: DateColumns['seen'];
}

/** A value that makes a column suspect, what it may mean, and how to have it read that way. */
type Finding = { value: Sample; may: string; fix: string; isSure?: boolean } | undefined;

const { CREDIT, DEBIT, DIRECTION, NO, SETTLED, UNSETTLED } = words;
/** Also dates that cannot be read, such as `3. März 2025`. */
const LIKE_A_DATE =
  /^\d{1,4}([-/.]) ?\d\d?\1 ?\d{2,4}(\s|$)|^\d\d?\.? (de )?\p{L}{3,}\.? (de )?\d{4}/u;
const LIKE_A_MONTH =
  /^20\d\d-[01]\d$|^[01]?\d\/20\d\d$|^(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]* 20\d\d$/i;
const CLOCK = /^\d\d?[:h]\d\d(:\d\d(\.\d+)?)?( ?[a-z.]{1,4})?$/i;

/** `Type`, `Transaction Type` or `Soll/Haben`, but not `Customer Type`. */
function namesDirection(name: string): boolean {
  const parts = name.split('_');
  if (name === '+/-' || (DEBIT.occursIn(name) && CREDIT.occursIn(name))) return true;
  const fits = (part: string): boolean => DIRECTION.has(part) || words.OF_THE_ROW.has(part);
  return DIRECTION.has(name) || (DIRECTION.occursIn(name) && parts.every(fits));
}

/** The values, if more than half of those that say anything pass the test. */
function mostly(values: Suspect['values'], test: (text: string) => unknown): Sample[] {
  const said = values.filter(({ word }) => !NO.has(word));
  const passed = said.filter(({ text }) => test(text));
  return passed.length * 2 > said.length ? passed : [];
}

function datesOf({ values, isLabel, name }: Suspect): Sample[] {
  if (/version|phone/.test(name)) return [];
  // The number of an order or a phone can pass for 20250131, or for a Unix time.
  const takesDigits = !isLabel || words.DATE.occursIn(name);
  return mostly(values, (text) =>
    /^\d+$/.test(text)
      ? takesDigits && /^(1|20\d{6}$)/.test(text) && readDate(text)
      : LIKE_A_DATE.test(text) || (takesDigits && LIKE_A_MONTH.test(text)) || readDate(text),
  );
}

function isAfter(nowMs: number, text: string): boolean {
  const date = readDate(text);
  if (!date) return Number(/\d{4}/.exec(text)?.[0]) > new Date(nowMs).getUTCFullYear();
  const { day, timeMs } = date;
  const days = typeof day === 'number' ? [day] : [day.dmy ?? day.mdy ?? day.ymd, day.mdy];
  return days.some((ms) => ms !== undefined && ms + timeMs > nowMs);
}

function expiry(it: Suspect): Finding {
  const { name, values, header, columns, context } = it;
  const [dates, hasNone] = [datesOf(it), columns.at.expires_at < 0];
  const finding = { may: 'be when the credit expires', fix: columnOption('expires_at', header) };
  // A payment card's expiry comes as a month and a year, and `expired` is a status.
  if (words.EXPIRY.occursIn(name) && !/^card_.*(month|year)$|expired$/.test(name)) {
    const value = values.find(({ word }) => !NO.has(word));
    return value && { ...finding, value, isSure: hasNone && dates.length > 0 && !it.isLabel };
  }
  if (!hasNone || words.OWNERS_DATE.occursIn(name)) return undefined;
  const value = dates.find(({ text }) => isAfter(context.nowMs, text));
  return value && { ...finding, value };
}

function date(it: Suspect): Finding {
  const { name, values, header, columns } = it;
  if (it.times.day || words.OWNERS_DATE.occursIn(name)) return undefined;
  if (columns.at.balance >= 0 && words.ACCOUNTS_DATE.occursIn(name)) return undefined;
  const isNamed =
    /^(day|month)$/.test(name) ||
    (words.DATE.occursIn(name) && !it.isLabel && !name.endsWith('to_date'));
  const value =
    datesOf(it)[0] ?? (isNamed ? values.find(({ text }) => /\d/.test(text)) : undefined);
  const fix = `${columnOption('date', header)} or ${columnOption('expires_at', header)}`;
  return value && { value, may: "be the row's date or its expiry", fix };
}

function time({ name, values, header, isLabel, columns, times }: Suspect): Finding {
  const dates = columns.places.date.map((index) => columns.headers[index] ?? '');
  if (dates.length === 0) return undefined;
  const fix = columnOption('date', ...dates, header);
  const [clock] =
    times.time || isLabel ? [] : mostly(values, (text) => CLOCK.test(text) || words.TIME.has(name));
  if (clock) return { value: clock, may: "be the row's time of day", fix };
  const [zone] = times.localTime && words.ZONE.occursIn(name) ? values : [];
  return zone && { value: zone, may: "be the zone of the row's time", fix };
}

/** A value that calls its row a debit, though the amount adds credit. */
function addedDebit({ name, values, isLabel, header, hasDebits }: Suspect): Finding {
  if (/method|card|funding/.test(name)) return undefined;
  const [isNamed, flag] = [namesDirection(name), name.replace(/^is_/, '')];
  const isFlag = flag.length > 2 && values.every(({ text }) => /^(\D{1,5}|[01])$/.test(text));
  const areSides = values.every(({ word }) => DEBIT.has(word) || CREDIT.has(word));
  const areSigns = values.every(({ text }) => /^[+-]?1$/.test(text));
  const value = values.find(({ text, word, creditRow, debitRow }) => {
    if (!creditRow) return false;
    if (isFlag && (DEBIT.has(flag) || CREDIT.has(flag))) return DEBIT.has(flag) !== NO.has(word);
    if (!DEBIT.has(word)) return areSigns && text === '-1' && values.length > 1;
    if (areSides && (isNamed || values.length > 1)) return true;
    // A letter may be a size, a dash may be a blank, and `Usage` may be what is refunded.
    if (isNamed) return word.length > 1;
    return word.length > 2 && !debitRow && !(isLabel && hasDebits);
  });
  const may = 'make this row a debit, though its amount has no minus sign';
  return (
    value && {
      value: { ...value, row: value.creditRow },
      may,
      fix: columnOption('direction', header),
      isSure: isNamed && areSides,
    }
  );
}

/** Where no amount has a sign, words that one owner's rows differ in may give it, in any language. */
function unknownSide({ name, values, isLabel, survey }: Suspect): Sample | undefined {
  const isFew = values.length === 2 || (values.length <= 6 && survey.filled >= 2 * values.length);
  const areWords = values.every(({ text }) => /^\D{1,24}$/.test(text));
  const mayTell = isFew && areWords && !isLabel && !survey.hasBlanks && survey.inOwner.found;
  if (values.length > 1 && (mayTell || namesDirection(name))) {
    return values.find(
      ({ word }) => !CREDIT.has(word) && !words.GIFT.occursIn(word) && !SETTLED.has(word),
    );
  }
  const hasTopUps = values.some(({ word }) => word.length > 2 && CREDIT.has(word));
  return hasTopUps ? values.find(({ word }) => words.TRADE.has(word)) : undefined;
}

function direction(it: Suspect): Finding {
  const { direction, debit, credit, balance } = it.columns.at;
  if (direction >= 0 || debit >= 0 || credit >= 0) return undefined;
  const fix = columnOption('direction', it.header);
  const value = it.hasDebits || balance >= 0 ? undefined : unknownSide(it);
  const may = 'tell debits from credits, as no amount has a minus sign';
  return addedDebit(it) ?? (value && { value, may, fix });
}

function status({ name, values, header, isLabel, columns }: Suspect): Finding {
  const isNamed = words.STATUS.occursIn(name);
  const flag = name.replace(/^is_|_(at|on|date)$/g, '');
  const areFigures = values.some(({ text }) => text.length > 1 && readAmount(text));
  const value = values.find(({ word, creditRow }) => {
    // What has expired or was redeemed is already gone from a balance.
    if (UNSETTLED.has(flag)) return !NO.has(word) && !(areFigures && columns.at.balance >= 0);
    if (SETTLED.has(flag)) return NO.has(word) && !areFigures;
    if (isNamed && !isLabel && values.length > 1) return !SETTLED.has(word);
    // A debit of the type `expired` is no failed row.
    if (namesDirection(name) && !creditRow) return false;
    return (isNamed || (!isLabel && word.length <= 30)) && UNSETTLED.occursIn(word);
  });
  if (!value) return undefined;
  const fix = `${columnOption('status', header)} and ${valueOption('skip', value.text)}`;
  const isSure = isNamed && !isLabel && /fail|declined/.test(value.word);
  return { value, may: 'mean that this row does not count', fix, isSure };
}

function unit({ name, values, header, survey, columns, context }: Suspect): Finding {
  const fix = `${columnOption('wallet', header)} to give each its own wallet`;
  const areCurrencies = values.every(
    ({ text }) => ISO_4217.has(text.toUpperCase()) || /^\p{Sc}$/u.test(text),
  );
  const other = survey.inWallet.found;
  const isNamed = words.CURRENCY.occursIn(name) && !/price|cost|rate|business/.test(name);
  const isFigure = other && /\d/.test(other.text) && !/curr|ccy/.test(name);
  if (other && !isFigure && (isNamed || areCurrencies)) {
    return { value: other, may: 'be a second currency, and a wallet has one unit', fix };
  }
  if (columns.at.wallet >= 0) return undefined;
  const isWallet = ({ word }: { word: string }): boolean =>
    context.wallets?.some((wallet) => words.fold(wallet) === word) ?? false;
  const figure = values.find(({ text }) => /[1-9]/.test(text) && readAmount(text));
  if (figure && name !== DEFAULT_WALLET && isWallet({ word: name.replace(/_?balance_?/, '') })) {
    return {
      value: figure,
      may: 'belong in that wallet',
      fix: 'a file with a row for each wallet',
    };
  }
  const own = values.find((it) => it.word !== DEFAULT_WALLET && isWallet(it));
  const isWalletsName = words.WALLET.occursIn(name) && !/(^|_)(id|address)$/.test(name);
  const value = isWalletsName ? (own ?? other) : values.every(isWallet) ? own : undefined;
  return value && { value, may: 'name a wallet', fix };
}

function money({ name, values, header, columns, settings, hasDebits }: Suspect): Finding {
  const { amount, balance, debit, credit } = columns.at;
  if (balance >= 0) return undefined;
  const figures = mostly(values, readAmount);
  const value = figures.find(({ text }) => /[1-9]/.test(text));
  if (!value || /(^|_)(id|no|number|code|rate|days|count|date)$/.test(name)) return undefined;
  const main = columns.headers[Math.max(amount, credit)];
  const [asDebit, asCredit] = [columnOption('debit', header), columnOption('credit', header)];
  const side = name.replace(/^(amount|credits|points)_|_(amount|credits|points)$/, '');
  if (words.DEDUCTION.occursIn(name) || (DEBIT.has(side) && side.length > 2)) {
    const fix = main ? `${columnOption('credit', main)} and ${asDebit}` : asDebit;
    return { value, may: 'have to be taken from the amount', fix };
  }
  if (debit >= 0 && credit < 0 && CREDIT.occursIn(name)) {
    return { value, may: 'be a credit', fix: asCredit };
  }
  // Beside debits it is a running balance, and whoever has named the amount has chosen gross or net.
  const isChosen = settings.columns.amount && /(^|_)net(_|$)/.test(name);
  if (isChosen || hasDebits || amount < 0 || !words.REMAINDER.occursIn(name)) return undefined;
  return { value, may: 'be what is left of the amount', fix: columnOption('amount', header) };
}

/** The first of these that finds something names the column. */
const RULES = [expiry, money, unit, status, date, time, direction];

/** Judges the columns that would become metadata unasked, by their headers and their values. */
export class Doubts {
  private readonly surveys: Survey[];
  private hasDebits = false;

  constructor(
    private readonly columns: Columns,
    private readonly settings: CsvSettings,
    private readonly context: SourceContext,
  ) {
    this.surveys = columns.unexplained.map((index) => new Survey(index));
  }

  note(record: CsvRecord, ownerId: string, wallet: string, amount: string): void {
    this.hasDebits ||= amount.startsWith('-');
    for (const survey of this.surveys) survey.note(record, ownerId, wallet, amount);
  }

  all(times: DateColumns['seen']): Doubt[] {
    const { columns, settings, context, hasDebits } = this;
    return this.surveys.flatMap((survey) => {
      const header = columns.headers[survey.index] ?? '';
      const name = words.fold(header);
      const values = survey.samples
        .filter(({ creditRow, debitRow }) => creditRow || debitRow)
        .map((sample) => ({ ...sample, word: words.fold(sample.text) }));
      const isLabel = words.LABEL.occursIn(name);
      const file = { columns, settings, context, hasDebits, times };
      const suspect = { header, name, survey, values, isLabel, ...file };
      const found = RULES.map((rule) => rule(suspect)).find(Boolean);
      if (!found) return [];
      const { value, may, fix, isSure = false } = found;
      const message = `The column ${show(header)} holds ${show(value.text)}, which may ${may}. Pass ${fix}, or ${columnOption('metadata', header)} if it changes nothing.`;
      return [{ row: value.row, message, isSure }];
    });
  }
}
