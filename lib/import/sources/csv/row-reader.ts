import { DEFAULT_WALLET } from '../../../credits/wallet';
import { show } from '../../../errors/show';
import { ref } from '../../../owners/owners';
import type { Ref } from '../../../owners/ref';
import type { SourceContext } from '../../pipeline/import-source';
import type { ImportRow } from '../../pipeline/import.types';
import { AmountColumn } from './amount-column';
import type { Columns } from './columns';
import { DateColumns } from './date-columns';
import { IdColumn, INVISIBLE } from './id-column';
import { OneSpelling } from './one-spelling';
import type { CsvImportOptions } from './options';
import { refuse } from './problem';
import { cellAt, type CsvRecord } from './records';
import { Seen } from './seen';

/** What `user`, `User` and `user.` have in common. */
const lettersOf = (type: string): string =>
  /^[a-z]+$/.test(type)
    ? type
    : type
        .normalize('NFKC')
        .toLowerCase()
        .replace(/[\s\p{P}\p{S}]/gu, '');

/** Turns the cells of one file into values. A row that threw `LookAhead` can be read again. */
export class RowReader {
  private readonly ownerIds: IdColumn;
  private readonly ids: IdColumn;
  private readonly amounts: AmountColumn;
  private readonly dates: DateColumns;
  private readonly balances: Seen | undefined;
  private readonly types = new OneSpelling(
    (type, first, row) =>
      `The owner_type ${show(type)} is ${show(first)} in row ${row}, and they would be different owners. Spell it one way.`,
  );

  constructor(
    private readonly columns: Columns,
    private readonly options: CsvImportOptions,
    private readonly context: SourceContext,
  ) {
    this.ownerIds = new IdColumn('owner_id', columns.ownerId);
    this.ids = new IdColumn('id', columns.id);
    this.amounts = new AmountColumn(columns, options.decimal);
    this.dates = new DateColumns(columns, options);
    this.balances = columns.names.includes('balance') ? new Seen() : undefined;
  }

  read(record: CsvRecord): ImportRow {
    const { columns } = this;
    const { cells } = record;
    const owner = this.ownerOf(record);
    const id = this.ids.read(cells);
    const wallet = cellAt(cells, columns.wallet);
    const amount = this.amounts.read(record, wallet || DEFAULT_WALLET);
    const at = this.dates.read(record, columns.date);
    const expiresAt = this.dates.read(record, columns.expiresAt);
    const description = cellAt(cells, columns.description);
    const metadata = this.metadataOf(cells);
    this.checkOneBalance(owner, wallet || DEFAULT_WALLET, expiresAt);

    const values: ImportRow = { owner, amount };
    if (id) values.id = id;
    if (at) values.at = at;
    if (wallet) values.wallet = wallet;
    if (description) values.description = description;
    if (metadata) values.metadata = metadata;
    if (expiresAt) values.expiresAt = expiresAt;
    return values;
  }

  private ownerOf({ row, cells }: CsvRecord): Ref {
    const id = this.ownerIds.read(cells);
    if (id === '') refuse('The owner_id is missing. Fill it in, or delete the row.');
    const given = this.options.ownerType;
    const type = cellAt(cells, this.columns.ownerType) || given;
    if (!type) refuse('The owner_type is missing. Fill it in, or pass the option ownerType.');
    if (type !== (given ?? type)) {
      refuse(
        `The owner_type ${show(type)} contradicts the option ownerType, ${show(given)}. Leave out the option or the column.`,
      );
    }
    if (INVISIBLE.test(type)) {
      refuse(`The owner_type ${show(type)} has an invisible or broken character. Remove it.`);
    }
    this.types.check(lettersOf(type), type, row);
    const owner = ref(type, id);
    const usual = this.context.usualIdOf(owner);
    if (usual === id) return owner;
    refuse(
      `The entity ${show(type)} spells the owner_id ${show(id)} as ${show(usual)}, and would not find this credit. Spell it that way.`,
    );
  }

  private metadataOf(cells: readonly string[]): object | undefined {
    let metadata: Record<string, string> | undefined;
    for (const [key, index] of this.columns.metadata) {
      const text = cellAt(cells, index);
      if (text !== '') (metadata ??= {})[key] = text;
    }
    return metadata;
  }

  /** Two balances of one wallet are likely its history, and their sum is money that nobody had. */
  private checkOneBalance({ type, id }: Ref, wallet: string, expiresAt: Date | undefined): void {
    if (!this.balances || this.balances.add(`${type}\0${id}\0${wallet}\0${expiresAt?.getTime()}`)) {
      return;
    }
    refuse(
      `An earlier row has a balance of ${show(`${type}:${id}`)} in the same wallet. Keep one of them, or name the column "amount" if they are to be added up.`,
    );
  }
}
