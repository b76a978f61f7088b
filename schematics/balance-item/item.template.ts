import { PACKAGE_NAME } from '../utils/workspace';
import type { AmountSource } from './balance-item.options';
import { type Blueprint, importItem, importNames, lines, paragraphs } from './blueprint';

const constructorFor = (property: string): string => `\
  constructor(props: { ${property}: number }) {
    super();
    this.${property} = props.${property};
  }`;

const amountField = (value: string): string => `\
  /** In minor units: 2000 is 20.00. */
  @IsInt()
  @IsPositive()
  readonly amount: number${value};`;

const PERCENTAGE_FIELD = `\
  /** 2.9 is 2.9%. */
  @IsPositive()
  @Max(100)
  readonly percentage: number;`;

const derivedAmount = (base: string): string => `\
  get amount(): number {
    const base = this.balance.convertedAmountOf(${base});
    return percentOf(base, this.percentage, 'ceil');
  }`;

function amountMembers(amount: AmountSource): string[] {
  switch (amount.kind) {
    case 'passed':
      return [amountField(''), constructorFor('amount')];
    case 'fixed':
      return [amountField(` = ${amount.minorUnits}`)];
    case 'percentage':
      return [PERCENTAGE_FIELD, constructorFor('percentage'), derivedAmount(amount.of.className)];
  }
}

export function renderItem(item: Blueprint): string {
  const derived = item.amount.kind === 'percentage';
  const imports = lines(
    importNames('class-validator', !derived && 'IsInt', 'IsPositive', derived && 'Max'),
    importNames(
      PACKAGE_NAME,
      'BalanceItem',
      'Direction',
      derived && 'percentOf',
      item.requires.length > 0 && 'Requires',
      item.unique && 'Unique',
    ),
    ...item.requires.map((required) => importItem(item, required)),
  );
  const opening = lines(
    item.unique && '@Unique()',
    ...item.requires.map(({ className }) => `@Requires(${className})`),
    `export class ${item.className} extends BalanceItem {`,
    '  /** The name in the ledger. Keep it, even if you rename the class. */',
    `  static readonly key: string = '${item.key}';`,
  );
  const direction = `  readonly direction = Direction.${item.direction === 'debit' ? 'Debit' : 'Credit'};`;
  return `${paragraphs(imports, opening, direction, ...amountMembers(item.amount))}\n}\n`;
}
