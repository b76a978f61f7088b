import type { QueryRunner } from 'typeorm';

/**
 * Makes each of the application's statements on a runner wait for what `onStatement` returns.
 * TypeORM has the hook `beforeQuery` for that, but before 0.3.23 it does not wait for it.
 *
 * @returns What takes the gate away again.
 */
export function gateStatements(
  runner: QueryRunner,
  onStatement: () => Promise<unknown> | undefined,
): () => void {
  const own = Object.getOwnPropertyDescriptor(runner, 'query');
  const query = runner.query.bind(runner) as (...args: unknown[]) => Promise<unknown>;
  const gated = (...args: unknown[]): Promise<unknown> =>
    onStatement()?.then(() => query(...args)) ?? query(...args);
  Object.defineProperty(runner, 'query', { value: gated, configurable: true, writable: true });
  return () => {
    if (runner.query !== gated) return;
    if (own) Object.defineProperty(runner, 'query', own);
    else Reflect.deleteProperty(runner, 'query');
  };
}
