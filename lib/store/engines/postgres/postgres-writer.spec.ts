import { LockTimeoutException, StorageException } from '../../../errors';
import { accountOf } from '../../../journal/model/account';
import { Ref } from '../../../owners/ref';
import { SqlReader } from '../../journal/sql-reader';
import { runSync } from '../../sql/sql';
import { Tables } from '../../sql/tables';
import { postgresDialect } from './postgres-dialect';
import { PostgresWriter } from './postgres-writer';

// No test can make a server lose this race on demand, so here the answers are scripted.
describe('a lock that PostgreSQL reports as canceled', () => {
  const names = { tablePrefix: 'cashflow_', creditsView: 'credits', balancesView: 'balances' };
  const tables = new Tables(postgresDialect, names, undefined, '');
  const writer = new PostgresWriter(new SqlReader(postgresDialect, tables));

  const lock = (waitMs: number, code: string) => () =>
    runSync(writer.lock([accountOf(new Ref('user', '1'), 'default')], waitMs), (statement) => {
      if (statement.render(String).includes('INSERT')) throw new StorageException({ code });
      return [];
    });

  it.each([0, 1000])('counts as taken, with a wait of %i ms', (waitMs) => {
    expect(lock(waitMs, '57014')).toThrow(LockTimeoutException);
  });

  it('differs from any other error, which stays a failure', () => {
    expect(lock(0, '53100')).toThrow(StorageException);
  });
});
