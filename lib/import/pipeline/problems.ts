import { CashflowException } from '../../errors';
import type { ImportProblem, ImportReport } from './import.types';

const MAX_LISTED = 1000;

/** The problems of one import. They are found in any order, and those of the first rows are kept. */
export class Problems {
  count = 0;
  private listed: ImportProblem[] = [];

  add(problem: ImportProblem): void {
    this.count += 1;
    if (this.listed.push(problem) >= 2 * MAX_LISTED) this.trim();
  }

  /** Takes what the check of a row threw. Anything but a refusal is a fault, and is thrown on. */
  refuse(row: number, error: unknown): void {
    if (!(error instanceof CashflowException)) throw error;
    this.add({ row, message: error.message });
  }

  report(): Pick<ImportReport, 'problems' | 'unlistedProblems'> {
    this.trim();
    const unlistedProblems = this.count - this.listed.length;
    return { problems: this.listed, ...(unlistedProblems > 0 && { unlistedProblems }) };
  }

  private trim(): void {
    this.listed = this.listed.sort((a, b) => a.row - b.row).slice(0, MAX_LISTED);
  }
}
