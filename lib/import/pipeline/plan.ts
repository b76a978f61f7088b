import { groupsOf, type Parcel, plainNetOf, toLine } from './row';
import { Spool } from './spool';

/** The parcels that the check has passed, until they are written. */
export class Plan {
  count = 0;
  private readonly spool = new Spool();
  /** By account: the plain net of all its parcels but the first. Few accounts have more than one. */
  private readonly laterNets = new Map<string, bigint>();
  private lastId: string | undefined;

  constructor(private readonly source: string) {}

  /** An account's parcels come one after the other. */
  add({ account, before, rows }: Parcel): Promise<void> | undefined {
    const { id } = account;
    if (id === this.lastId)
      this.laterNets.set(id, (this.laterNets.get(id) ?? 0n) + plainNetOf(rows));
    this.lastId = id;
    return this.spool.add(toLine(account, (this.count += 1), { before, rows }));
  }

  async *parcels(): AsyncGenerator<Parcel> {
    const { source } = this;
    let [lastId, netAfter] = ['', 0n];
    for await (const lines of this.spool.sorted()) {
      for (const { account, values } of groupsOf<Pick<Parcel, 'before' | 'rows'>>(lines)) {
        for (const { before, rows } of values) {
          const { id } = account;
          netAfter = id === lastId ? netAfter - plainNetOf(rows) : (this.laterNets.get(id) ?? 0n);
          lastId = id;
          yield { account, source, before, rows, netAfter };
        }
      }
    }
  }

  close(): Promise<void> {
    return this.spool.close();
  }
}
