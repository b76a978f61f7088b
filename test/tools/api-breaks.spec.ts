import { createRequire } from 'node:module';

const { findBreaks } = createRequire(__filename)('../../scripts/api-breaks.js') as {
  findBreaks: (released: string, present: string) => string[];
};

const RELEASED = `
  export type Kind = 'add' | 'deduct';
  export type Rounding = 'ceil' | 'floor';
  export type Outcome = { is: 'paid'; amount: number } | { is: 'refused' };
  export const Direction: { readonly Debit: 'debit'; readonly Credit: 'credit' };
  export class Credit { kind: Kind; note: string; }
  export interface Page<Item> { items: Item[]; state: 'more' | 'last'; }
  export interface Progress { phase: 'read' | 'write'; }
  export interface Details { key?: string; }
  export interface Options { format: 'csv'; onProgress?: (progress: Progress) => void; }
  export interface Row { owner: string; }
  export interface CreditMeter { add(cost: number): void; }
  export interface Directory { names?(type: 'user'): string[]; }
  export class ImportSource {}
  export class Refusal { constructor(needed: number); }
  export abstract class Item { abstract amount: number; }
  export class Service {
    add(item: Item, rounding: Rounding, details?: string | (Details & { at?: Date })): Credit;
    page(order: 'asc' | 'desc', range: { unit: 'day' }): Promise<Page<Credit>>;
    status(): Promise<('up' | 'down')[]>;
    watch(listener: (change: 'in' | 'out') => void): void;
    run(source: ImportSource, rows: () => Iterable<Row>, options: Options, names: Directory): void;
  }`;

function breaksOf(before: string, after: string) {
  expect(RELEASED.split(before)).toHaveLength(2);
  return findBreaks(RELEASED, RELEASED.replace(before, after));
}

describe('the check against the released interface', () => {
  it.each([
    [`Kind gains "fee".`, `'deduct'`, `'deduct' | 'fee'`],
    [`Rounding gains "even".`, `'floor'`, `'floor' | 'even'`],
    [`Outcome gains { is: "late"; }.`, `{ is: 'paid'`, `{ is: 'late' } | { is: 'paid'`],
    [`Direction gains None.`, `'credit'`, `'credit'; readonly None: 'none'`],
    [`Page.state gains "cut".`, `'last'`, `'last' | 'cut'`],
    [`Page.state gains string.`, `'more' | 'last'`, `string`],
    [`Options.format gains "xml".`, `'csv'`, `'csv' | 'xml'`],
    [`Credit.note gains null.`, `note: string`, `note: string | null`],
    [`Credit.note gains undefined.`, `note: string`, `note?: string`],
    [`Service.status() gains "slow".`, `'down'`, `'down' | 'slow'`],
    [`Service.watch(listener)(change) gains "lost".`, `'out'`, `'out' | 'lost'`],
    [`Progress.phase gains "check".`, `'write'`, `'write' | 'check'`],
    [`Directory.names(type) gains "team".`, `'user'`, `'user' | 'team'`],
  ])('refuses a union that grows: %s', (sentence, before, after) => {
    expect(breaksOf(before, after)).toContain(sentence);
  });

  it.each(['CreditMeter', 'Options', 'Details', 'Row', 'Directory', 'ImportSource'])(
    'lets %s, which users build, gain only optional members',
    (name) => {
      expect(breaksOf(`${name} {`, `${name} { more?: number;`)).toEqual([]);
      expect(breaksOf(`${name} {`, `${name} { more: number;`)).toEqual([
        `${name} gains the required member more.`,
      ]);
    },
  );

  it.each([
    ['Details gains the required member key.', 'key?', 'key'],
    ['Item gains the required member tax.', 'class Item {', 'class Item { abstract tax: number;'],
    ['Credit.note is gone.', 'note: string;', ''],
    ['Service.status requires the parameter deep.', 'status()', 'status(deep: boolean)'],
    [
      'Service.status gains the parameter deep, but not as a later overload.',
      'status()',
      'status(deep?: boolean)',
    ],
    ['Service.page(order) no longer takes "asc".', `'asc' | `, ''],
    ['Service.add(details) no longer takes string.', 'string | (Details', '(Details'],
    ['Refusal requires the parameter wallet.', 'needed: number', 'needed: number, wallet: string'],
    ['Outcome is gone.', 'export type Outcome', 'type Outcome'],
  ])('refuses: %s', (sentence, before, after) => {
    expect(breaksOf(before, after)).toEqual([sentence]);
  });

  it.each([
    ['a new export', 'export class Service', `export type Cause = 'a' | 'b'; export class Service`],
    ['a new field of a result', 'note: string;', `note: string; cause: 'a' | 'b';`],
    ['a new field of a generic result', 'items: Item[];', 'items: Item[]; total: number;'],
    ["a new field of a callback's argument", 'Progress {', 'Progress { rows: number;'],
    ['a new method of a service', 'Service {', 'Service { freeze(): void;'],
    ['a new method of a base class', 'class Item {', 'class Item { describe(): string;'],
    ['a new overload', 'page(', `page(cursor: string): 'other'; page(`],
    ['a parameter in a later overload', 'watch(', 'status(deep?: boolean): void; watch('],
    ["a constructor's optional parameter", 'needed: number', 'needed: number, wallet?: string'],
    ["a callback's new argument", 'progress: Progress', 'progress: Progress, total: number'],
    ['a parameter that accepts more', `'desc'`, `'desc' | 'any'`],
    ['an inline option that accepts more', `'day'`, `'day' | 'week'`],
    ['a meter that accepts more', 'cost: number', 'cost: number | string'],
    ['an option that becomes optional', 'format:', 'format?:'],
    ['a union in another order', `'add' | 'deduct'`, `'deduct' | 'add'`],
  ])('allows %s', (_name, before, after) => {
    expect(breaksOf(before, after)).toEqual([]);
  });
});
