import type { Account } from '../model/account';
import type { Entry } from '../model/entry';
import type { JournalReader, Steps } from '../ports/journal-store';
import type { Fields } from './fields';
import type { Selected, Summand, Totals } from './selection';

/** What a service tells a query about one account. */
export interface EntrySource<Item> {
  readonly account: Account;
  readonly withHidden?: boolean;
  readonly fields: Fields;
  /** What `sum()` can add, by the name of the result's property. */
  readonly summands: Readonly<Record<string, Summand>>;
  /** Of the amounts that results show. */
  readonly decimals: number;
  toItem(entry: Entry): Item;
  /** May run the steps again, after writing what the answer shows to be due. */
  read<Answer extends Selected | Totals>(
    steps: (reader: JournalReader) => Steps<Answer>,
  ): Promise<Answer>;
}
