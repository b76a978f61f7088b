import type { DataSource } from 'typeorm';
import { CashflowException } from '../../errors';
import type { Ref } from '../../owners/ref';
import type { ImportColumn, ImportProblem, ImportRow } from './import.types';

/** A row as a source has read it. The import checks its values. */
export interface SourceRow {
  readonly row: number;
  readonly values: ImportRow;
  /** The date as the source spells it. It goes into the digest where `values.at` depends on other rows. */
  readonly dateText?: string | null;
  /** For a source that kept a running balance. The owner's rows are made to add up to the last. */
  readonly running?: RunningBalance | undefined;
}

interface RunningBalance {
  /** What the source calls the owner. The balances of several names of one owner add up. */
  readonly of: string;
  readonly balance: string;
  /** True if the row's amount has no sign, so that the change of this balance must give it one. */
  readonly tellsSign: boolean;
}

/** A row that the options leave out. Its owner is still checked, as an earlier run may have imported it. */
export interface LeftOutRow {
  readonly row: number;
  readonly leftOut: Ref | undefined;
}

/** A column that may change what the rows mean. Unlike other problems, it hides no row. */
export interface Doubt extends ImportProblem {
  /** If not, it is only a problem of an import that has something to write. */
  readonly isSure: boolean;
}

export type SourceResult = SourceRow | LeftOutRow | ImportProblem | Doubt;

/** What a source may ask of the ledger that reads it. */
export interface SourceContext {
  readonly dataSource: DataSource;
  /** The decimals of the default wallet. */
  readonly decimals: number;
  /** The id as the entity of the owner's type would spell it, if there is one. */
  readonly usualIdOf: (owner: Ref) => string;
  readonly nowMs: number;
  /** The names of the ledger's wallets. */
  readonly wallets?: readonly string[];
  /** Is told how the columns of a file are read. */
  readonly onColumns?: (columns: ImportColumn[]) => void;
}

/** Where `LedgerService.import` reads from. The functions of `nestjs-cashflow/import` make one. */
export class ImportSource {
  /** Keeps any other object from passing for a source. */
  declare private readonly isSource: true;

  /** @internal */
  constructor(
    /** @internal Sources of one family are taken to hold the same rows, unless they are given names. */
    readonly family: string,
    /** @internal Each import calls it once. A row that cannot be read comes as a problem. */
    readonly read: (context: SourceContext) => AsyncIterable<SourceResult>,
    /** @internal Whether its dates give the order of an account's rows, rather than their places. */
    readonly isOrderedByDate = false,
  ) {}
}

/** The family of iterables and CSV files. */
export const PLAIN_ROWS = 'rows';

/** Turns the refusal of a row into a problem. Any other error is a fault, and is rethrown. */
export function toProblem(row: number, error: unknown): ImportProblem {
  if (error instanceof CashflowException) return { row, message: error.message };
  throw error;
}
