import { DEFAULT_WALLET } from '../../../credits/wallet';
import { show } from '../../../errors/show';
import { ref } from '../../../owners/owners';
import type { Ref } from '../../../owners/ref';
import type { Doubt, LeftOutRow, SourceContext, SourceRow } from '../../pipeline/import-source';
import type { ImportRow } from '../../pipeline/import.types';
import { AmountColumns } from './amounts';
import type { Columns } from './columns';
import { SameValuePerKey } from './convention';
import { DateColumns } from './dates';
import { Doubts } from './doubts';
import { IdColumn, INVISIBLE } from './id-column';
import { Meanings } from './meanings';
import { columnOption, type CsvSettings } from './options';
import { cellAt, type CsvRecord, refuse } from './records';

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
  private readonly amounts: AmountColumns;
  private readonly meanings: Meanings;
  private readonly unexplained: Doubts;
  private readonly dates: DateColumns;
  private readonly balances: CompactSet | undefined;
  private readonly types = new SameValuePerKey(
    (type, first, row) =>
      `The owner_type ${show(type)} is ${show(first)} in row ${row}, and they would be different owners. Spell it one way.`,
  );

  constructor(
    private readonly columns: Columns,
    private readonly options: CsvSettings,
    private readonly context: SourceContext,
  ) {
    this.ownerIds = new IdColumn('owner_id', columns.at.owner_id);
    this.ids = new IdColumn('id', columns.at.id);
    this.amounts = new AmountColumns(columns, options.decimal);
    this.meanings = new Meanings(columns, options);
    this.unexplained = new Doubts(columns, options, context);
    this.dates = new DateColumns(columns, options);
    this.balances = columns.at.balance >= 0 ? new CompactSet() : undefined;
  }

  read(record: CsvRecord): SourceRow | LeftOutRow {
    const { at: columns } = this.columns;
    const { row, cells } = record;
    const side = this.meanings.of(cells);
    if (side === 'skip') {
      return { row, leftOut: cellAt(cells, columns.owner_id) ? this.ownerOf(record) : undefined };
    }
    const owner = this.ownerOf(record);
    const id = this.ids.read(cells);
    const wallet = cellAt(cells, columns.wallet);
    const amount = this.amounts.read(record, wallet || DEFAULT_WALLET, side);
    this.unexplained.note(record, owner.id, wallet || DEFAULT_WALLET, amount);
    const at = this.dates.read(record, 'date');
    const expiresAt = this.dates.read(record, 'expires_at');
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
    return { row, values };
  }

  /** Call it after the last row. */
  doubts(): Doubt[] {
    return this.unexplained.all(this.dates.seen);
  }

  private ownerOf({ row, cells }: CsvRecord): Ref {
    const id = this.ownerIds.read(cells);
    if (id === '') refuse('The owner_id is missing. Fill it in, or delete the row.');
    const given = this.options.ownerType;
    const type = cellAt(cells, this.columns.at.owner_type) || given;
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

  /** Two balances of one wallet are probably its history, and adding them up would invent money. */
  private checkOneBalance({ type, id }: Ref, wallet: string, expiresAt: Date | undefined): void {
    if (!this.balances || this.balances.add(`${type}\0${id}\0${wallet}\0${expiresAt?.getTime()}`)) {
      return;
    }
    refuse(
      `An earlier row has a balance of ${show(`${type}:${id}`)} in the same wallet. Keep one of them, or pass ${columnOption('amount', this.columns.headers[this.columns.at.balance] ?? '')} if they are to be added up.`,
    );
  }
}

/** A set of texts that keeps only 64 bits of each, outside the heap: 16 MB for a million. */
class CompactSet {
  /** Pairs of words, by open addressing. A first word of zero marks a free place. */
  private table = new Int32Array(1024);
  private size = 0;

  /** Adds the text, and returns whether it is new. */
  add(text: string): boolean {
    let [a, b] = [1, 2];
    for (let index = 0; index < text.length; index += 1) {
      const code = text.charCodeAt(index);
      a = Math.imul(a ^ code, 0x9e3779b1);
      a ^= a >>> 15;
      b = Math.imul(b ^ code, 0x85ebca6b);
      b ^= b >>> 13;
    }
    if (!this.put(a || 1, b)) return false;
    this.size += 1;
    if (this.size * 4 > this.table.length) this.grow();
    return true;
  }

  private put(a: number, b: number): boolean {
    const { table } = this;
    const mask = table.length - 2;
    let place = b & mask;
    for (; table[place] !== 0; place = (place + 2) & mask) {
      if (table[place] === a && table[place + 1] === b) return false;
    }
    table[place] = a;
    table[place + 1] = b;
    return true;
  }

  private grow(): void {
    const old = this.table;
    this.table = new Int32Array(old.length * 2);
    for (let place = 0; place < old.length; place += 2) {
      const a = old[place];
      if (a) this.put(a, old[place + 1] ?? 0);
    }
  }
}
