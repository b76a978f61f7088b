import type { ExistingItem } from './existing-items';

/** The flags, as schema.json describes them. */
export interface BalanceItemOptions {
  name?: string;
  path?: string;
  type?: string;
  direction?: string;
  source?: string;
  amount?: unknown;
  of?: string;
  unique?: boolean;
  requires?: unknown;
  spec: boolean;
  specFileSuffix: string;
  sourceRoot?: string;
  language: string;
}

export type AmountSource =
  | { kind: 'passed' }
  | { kind: 'fixed'; minorUnits: number }
  | { kind: 'percentage'; of: ExistingItem };

/** What the flags and the questions settle. */
export interface Answers {
  direction: 'credit' | 'debit';
  amount: AmountSource;
  unique: boolean;
  requires: ExistingItem[];
}

const OWN_FLAGS = ['type', 'direction', 'source', 'amount', 'of', 'unique', 'requires'];
const NEST_FLAGS = [
  ...['name', 'path', 'spec', 'specFileSuffix', 'sourceRoot', 'language'],
  ...['flat', 'format', 'skipImport', 'project', 'collection', 'crud'],
];

/**
 * The schema has to let unknown options through, since the CLI adds its own from one version to
 * the next. A mistyped flag still deserves a word.
 */
export function unknownFlagWarnings(options: BalanceItemOptions): string[] {
  const own = OWN_FLAGS.map((flag) => `--${flag}`).join(', ');
  return Object.keys(options)
    .filter((flag) => !OWN_FLAGS.includes(flag) && !NEST_FLAGS.includes(flag))
    .map((flag) => `Ignored the unknown option "${flag}". A balance item takes ${own}.`);
}
