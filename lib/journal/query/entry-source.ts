import type { Entry } from '../model/entry';
import type { JournalReader, DbWork } from '../ports/journal-store';
import type { Fields } from './fields';
import type { Groups } from './groups';
import type { Answer, Selection, Summand } from './selection';

/** What a service tells a query about one account, or about all owners. */
export interface EntrySource<Item> {
  readonly account: Selection['account'];
  /** For telemetry. Set only if it is a wallet of the module's options. */
  readonly wallet?: string;
  readonly withHidden?: boolean;
  readonly fields: Fields;
  readonly groups?: Groups;
  /** What `totals()` groups by unasked. */
  readonly alwaysBy?: readonly string[];
  /** What `sum()` can add, by the name of the result's property. */
  readonly summands: Readonly<Record<string, Summand>>;
  /** Of the amounts that results show. */
  readonly decimals: number;
  toItem(entry: Entry): Item;
  /** May run the steps again, after writing what the answer shows to be due. */
  read<Result extends Answer>(
    steps: (reader: JournalReader) => DbWork<Result>,
    selection: Selection,
  ): Promise<Result>;
}
