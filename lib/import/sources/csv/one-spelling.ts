import { refuse } from './problem';

/** Far more wallets or types of owner than an application has. */
const MAX_KEYS = 1000;

/** Holds the rows that share a key to the value that the first of them had. */
export class OneSpelling {
  private readonly first = new Map<string, { value: string; row: number }>();

  constructor(private readonly explain: (value: string, first: string, row: number) => string) {}

  check(key: string, value: string, row: number): void {
    if (value === '') return;
    const first = this.first.get(key);
    if (first && first.value !== value) refuse(this.explain(value, first.value, first.row));
    if (!first && this.first.size < MAX_KEYS) this.first.set(key, { value, row });
  }
}
