import { AbstractLogger } from 'typeorm';

export interface Statement {
  text: string;
  values: unknown[];
}

/** A TypeORM logger that tells which statements a call has sent. */
export class Recorder extends AbstractLogger {
  private statements: Statement[] | undefined;

  async during(call: () => Promise<unknown>) {
    const statements: Statement[] = (this.statements = []);
    try {
      await call();
      return statements;
    } finally {
      this.statements = undefined;
    }
  }

  override logQuery(text: string, values: unknown[] = []) {
    this.statements?.push({ text, values });
  }

  protected writeLog() {}
}
