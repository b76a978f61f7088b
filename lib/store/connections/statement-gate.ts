import type { QueryRunner } from 'typeorm';

type OnStatement = (text: unknown) => Promise<unknown> | undefined;

interface Gate {
  /** One for each ledger that follows the runner's transaction. */
  readonly keepers: Set<OnStatement>;
  remove(): void;
}

const gates = new WeakMap<QueryRunner, Gate>();

function install(runner: QueryRunner): Gate {
  const keepers = new Set<OnStatement>();
  const own = Object.getOwnPropertyDescriptor(runner, 'query');
  const query = runner.query.bind(runner) as (...args: unknown[]) => Promise<unknown>;
  const gated = (...args: unknown[]): Promise<unknown> => {
    const waits = [...keepers].flatMap((onStatement) => onStatement(args[0]) ?? []);
    if (waits.length === 0) return query(...args);
    return Promise.all(waits).then(() => query(...args));
  };
  Object.defineProperty(runner, 'query', { value: gated, configurable: true, writable: true });
  const remove = (): void => {
    gates.delete(runner);
    if (runner.query !== gated) return;
    if (own) Object.defineProperty(runner, 'query', own);
    else Reflect.deleteProperty(runner, 'query');
  };
  return { keepers, remove };
}

/**
 * Makes each of the application's statements on a runner wait for what `onStatement` returns.
 * TypeORM has the hook `beforeQuery` for that, but before 0.3.23 it does not wait for it.
 *
 * @returns What takes the gate away again.
 */
export function gateStatements(runner: QueryRunner, onStatement: OnStatement): () => void {
  const gate = gates.get(runner) ?? install(runner);
  gates.set(runner, gate);
  gate.keepers.add(onStatement);
  return () => {
    if (gate.keepers.delete(onStatement) && gate.keepers.size === 0) gate.remove();
  };
}
