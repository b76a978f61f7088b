import type { Account } from '../../journal/model/account';
import type { Lookup } from '../../journal/model/lookup';
import { chunksOf, join, type Sql, sql } from '../sql/sql';
import { isAmong } from './head-rows';

/** From 1,000 values, MariaDB turns an IN list into a subquery. */
const MAX_SEQS = 500;

/** The statements for lookups that have no index. Each reads one account, from its newest entry. */
export function* selectOfGrants(select: Sql, lookups: readonly Lookup[]): Generator<Sql> {
  const makers = new Map<string, { account: Account; seqs: Set<number> }>();
  for (const { field, of } of lookups) {
    if (!of) continue;
    const { account, grant } = of;
    if (field === 'expiry') {
      yield sql`${select} WHERE ${isAmong([account], 'e')} AND e.at_ms >= ${grant.expiresAtMs}
        AND e.kind = 'expire' AND e.terms LIKE ${`[[[${grant.grantSeq},%`}`;
      continue;
    }
    const seqs = makers.get(account.id)?.seqs ?? new Set<number>();
    makers.set(account.id, { account, seqs: seqs.add(grant.grantSeq) });
  }
  for (const { account, seqs } of makers.values()) {
    for (const chunk of chunksOf([...seqs], MAX_SEQS)) {
      yield sql`${select} WHERE ${isAmong([account], 'e')} AND e.seq IN (${join(chunk)})
        ORDER BY e.at_ms DESC LIMIT ${chunk.length}`;
    }
  }
}
