import { type Engine, engines } from './engines';
import { hasProgram } from './own-servers';

/** Like `describe.each(engines)`, without SQLite. With no server, it leaves a skipped test. */
export function describeServers(title: string, tests: (engine: Engine) => void, names?: string[]) {
  const servers = engines.filter((it) =>
    names ? names.includes(it.name) : it.dialect !== 'sqlite',
  );
  if (servers.length > 0) describe.each(servers)(`${title} on $name`, tests);
  else it.skip(`${title} needs a database server`, () => {});
}

/** Like `describe.each(engines)`, without Citus. With only Citus, it leaves a skipped test. */
export function describeUnsharded(title: string, tests: (engine: Engine) => void) {
  const others = engines.filter(({ name }) => name !== 'citus');
  if (others.length > 0) describe.each(others)(title, tests);
  else it.skip(`${title} does not run on Citus`, () => {});
}

const describeOwn = (engine: Engine['name'], program: string) =>
  engines.some(({ name }) => name === engine) && hasProgram(program) ? describe : describe.skip;

/** For tests that start a MariaDB server of their own. They run when the suite covers MariaDB. */
export const describeOwnMariadb = describeOwn('mariadb', 'mariadbd');

/** The same for PostgreSQL. */
export const describeOwnPostgres = describeOwn('postgres', 'postgres');

/** The same for MySQL. */
export const describeOwnMysql = describeOwn('mysql', 'mysqld');
