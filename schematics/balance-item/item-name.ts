export interface ItemName {
  className: string;
  /** The stored name, and the stem of the file name. */
  key: string;
}

export const NAME_PATTERN = '^\\s*(.*/)?[A-Za-z][A-Za-z0-9 _-]*$';

/** What the generated files import or use, and so cannot also declare. */
const TAKEN = new Set([
  ...['BalanceItem', 'Direction', 'Requires', 'Unique', 'IsInt', 'IsPositive', 'Max'],
  ...['Test', 'TestingModule', 'CashflowTestingModule', 'BalanceService', 'Balance', 'Object'],
]);

export function kebabCase(name: string): string {
  return name
    .replace(/(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/g, '-')
    .split(/[\s_-]+/)
    .filter(Boolean)
    .join('-')
    .toLowerCase();
}

/** Reads `GatewayFee`, `gateway-fee`, `gateway_fee` and `gateway fee` alike. */
export function parseItemName(typed: string): ItemName {
  if (!new RegExp(NAME_PATTERN).test(typed)) {
    throw new Error(
      `"${typed}" cannot name a balance item. Start with a letter and go on with letters, ` +
        'digits, dashes or underscores, as in GatewayFee.',
    );
  }
  const className = typed
    .split(/[\s_-]+/)
    .map((word) => word.charAt(0).toUpperCase() + word.slice(1))
    .join('');
  if (TAKEN.has(className)) {
    throw new Error(
      `The generated code already uses the name ${className}. Choose another, such as ${className}Entry.`,
    );
  }
  return { className, key: kebabCase(typed) };
}
