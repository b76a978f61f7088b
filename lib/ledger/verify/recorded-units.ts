import type { Unit } from '../../journal/model/account';
import type { Reports } from '../reports';
import type { Fault } from './findings';

/** Each unit's decimals, as recorded at its first use. */
export class RecordedUnits {
  private readonly decimals = new Map<string, number>();

  /** A unit is recorded with its first entry, so this has to follow the read of the heads. */
  async refresh({ journal }: Reports): Promise<void> {
    const units = await journal.read((it) => it.units(), undefined);
    for (const { name, decimals } of units) this.decimals.set(name, decimals);
  }

  /** A missing record is told once, and the unit's first entry then stands in for it. */
  check({ name, decimals }: Unit, faults: Fault[]): void {
    const recorded = this.decimals.get(name);
    if (recorded === undefined) {
      this.decimals.set(name, decimals);
      faults.push(['decimals', `the units table has no row for ${name}`]);
    } else if (recorded !== decimals) {
      faults.push(['decimals', `it has ${decimals} decimals, and ${name} has ${recorded}`]);
    }
  }
}
