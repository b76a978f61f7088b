import { Account } from '../../journal/model/account';
import { keyOf } from '../../journal/model/ids';
import { Ref } from '../../owners/ref';

/** Eighty bits, which only have to tell the rows of one account apart. */
export const digestOf = (...texts: string[]): string => keyOf(...texts).slice(0, 20);

/** A row whose values are checked. It is plain JSON, with amounts as the text of minor units. */
export interface Row {
  readonly row: number;
  /** A digest of all that the source says of it. An adjustment has none. */
  readonly content?: string | undefined;
  /** A digest too, since the chain keeps it and no erasure can reach it there. */
  readonly id?: string | undefined;
  /** A debit of nothing is '-0'. */
  readonly amount: string;
  readonly atMs?: number | undefined;
  readonly expiresAtMs?: number | undefined;
  readonly description?: string | undefined;
  /** JSON text. */
  readonly metadata?: string | undefined;
  readonly item?: RowItem | undefined;
  readonly running?: readonly [of: string, balance: string, tellsSign: boolean] | undefined;
}

export interface RowItem {
  readonly key: string;
  readonly currency: string;
  readonly reference?: readonly [type: string, id: string] | undefined;
  readonly batch?: string | undefined;
}

/** Rows of one account that are written together, by one command. */
export interface Parcel {
  readonly account: Account;
  /** Names the source, in the entries' marks. */
  readonly source: string;
  /** How many entries the account has from this source before these. */
  readonly before: number;
  readonly rows: readonly Row[];
  /** The plain credit of the account's rows after these, less their debits. */
  readonly netAfter: bigint;
}

export const plainNetOf = (rows: readonly Row[]): bigint =>
  rows.reduce((net, it) => (it.expiresAtMs === undefined ? net + BigInt(it.amount) : net), 0n);

type EncodedAccount = [ownerKey: string, wallet: string, type: string, id: string];

/** Lines sort by their account, and then by `place`. JSON has no bare tab or line break. */
export function toLine({ ownerKey, wallet, owner }: Account, place: number, value: object): string {
  const account = JSON.stringify([ownerKey, wallet, owner.type, owner.id]);
  return [account, String(place).padStart(12, '0'), JSON.stringify(value)].join('\t');
}

/** What some sorted lines hold for one account. */
export interface Group<Value> {
  readonly account: Account;
  readonly values: Value[];
}

export function groupsOf<Value>(lines: readonly string[]): Group<Value>[] {
  const groups: Group<Value>[] = [];
  let last: string | undefined;
  for (const line of lines) {
    const [name, , value] = line.split('\t') as [string, string, string];
    if (name !== last) {
      const [ownerKey, wallet, type, id] = JSON.parse(name) as EncodedAccount;
      groups.push({ account: new Account(new Ref(type, id), ownerKey, wallet), values: [] });
    }
    groups.at(-1)?.values.push(JSON.parse(value) as Value);
    last = name;
  }
  return groups;
}
