import type { Ask } from '../utils/ask';
import type { AmountSource, Answers, BalanceItemOptions } from './balance-item.options';
import { type ExistingItem, pickItem } from './existing-items';
import * as questions from './questions';

const namesOf = (items: ExistingItem[]): string[] => items.map(({ className }) => className);

function oneOf<T extends string>(flag: string, given: string | undefined, allowed: T[]): T {
  const value = allowed.find((candidate) => candidate === given?.toLowerCase());
  if (!value) throw new Error(`--${flag} takes ${allowed.join(' or ')}, not "${given}".`);
  return value;
}

/** `--amount` and `--of` each imply their source. */
function sourceFromFlags({ source, amount, of }: BalanceItemOptions): string | undefined {
  const named = new Set([
    ...(source === undefined ? [] : [source.toLowerCase()]),
    ...(amount === undefined ? [] : ['fixed']),
    ...(of === undefined ? [] : ['percentage']),
  ]);
  if (named.size > 1) {
    throw new Error(
      'An amount has one source: --amount goes with --source fixed, and --of with --source percentage.',
    );
  }
  return [...named][0];
}

async function askAmount(
  options: BalanceItemOptions,
  items: ExistingItem[],
  ask: Ask,
): Promise<AmountSource> {
  const source = sourceFromFlags(options) ?? (await ask<string>(questions.SOURCE));
  const kind = oneOf('source', source, ['passed', 'fixed', 'percentage']);
  if (kind === 'passed') return { kind };

  if (kind === 'fixed') {
    const minorUnits = options.amount ?? (await ask(questions.AMOUNT));
    const isWhole = typeof minorUnits === 'number' && Number.isInteger(minorUnits);
    if (isWhole && minorUnits >= 1 && minorUnits <= questions.MAX_MINOR_UNITS) {
      return { kind, minorUnits };
    }
    throw new Error(
      'A fixed amount is a positive whole number of minor units, of at most 15 digits: --amount 2000 for 20.00.',
    );
  }

  if (options.of === undefined && items.length === 0) {
    throw new Error(
      'There is no balance item to take a percentage of. Generate that one first, as in: nest g cashflow:balance-item Payment',
    );
  }
  const of = options.of ?? (await ask<string>(questions.percentageOf(namesOf(items))));
  if (!of) throw new Error(`Name the item with --of. Choose from ${namesOf(items).join(', ')}.`);
  return { kind, of: pickItem(items, of) };
}

/** Reads `--requires A,B`, a repeated `--requires` and `--no-requires`. */
function listedNames(flag: unknown): string[] {
  if (flag === true) throw new Error('--requires needs a name, as in --requires Payment.');
  const listed = flag === false ? '' : [flag].flat().join(',');
  return listed.split(',').flatMap((name) => name.trim() || []);
}

/** Asks for whatever the flags leave open, and only where the question applies. */
export async function interview(
  options: BalanceItemOptions,
  items: ExistingItem[],
  ask: Ask,
): Promise<Answers> {
  const { type = options.direction, direction: alias = type } = options;
  if (type !== alias) throw new Error('--type and --direction are one option. Pass it once.');
  const given = type ?? (await ask<string>(questions.DIRECTION));
  const direction = oneOf('type', given, ['credit', 'debit']);
  const amount = await askAmount(options, items, ask);
  const unique = options.unique ?? (await ask<boolean>(questions.UNIQUE)) ?? false;

  // A percentage of an item that is absent would be a silent zero, so that item is required.
  const implied = amount.kind === 'percentage' ? [amount.of] : [];
  const others = namesOf(items.filter((item) => !implied.includes(item)));
  const chosen =
    options.requires ?? (others.length > 0 ? await ask(questions.requires(others)) : []);
  const requires = [...implied, ...listedNames(chosen).map((name) => pickItem(items, name))];
  return { direction, amount, unique, requires: [...new Set(requires)] };
}
