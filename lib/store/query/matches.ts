import { ITEMS } from '../../journal/model/account';
import { type Condition, requiredOf } from '../../journal/query/condition';
import type { Order, Selection } from '../../journal/query/selection';
import { isAmong } from '../journal/head-rows';
import type { Dialect } from '../sql/dialect';
import { bytes, join, raw, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';
import {
  type AccessPath,
  accessPathOf,
  BY_TIME,
  type FieldCondition,
  isOnTime,
  isOnValue,
} from './access-path';
import { conditionSql, IS_ITEM_OR_DROP, IS_MOVEMENT, isLiveItem } from './condition-sql';

/**
 * The aliases of an entry and its chain of targets. The longest is a refund, its capture and its
 * hold.
 */
const LINKED = ['e', 'e1', 'e2'];
const NO_SQL = raw('');
const POSITION = ['e.at_ms', 'e.owner_key', 'e.seq'].map(raw);

/** The same test, in a form for which no engine uses an index. */
const unindexed = (test: Sql): Sql => sql`CASE WHEN ${test} THEN TRUE ELSE FALSE END`;

/** What else an engine must be told to look a list of metadata values up in their index. */
export const namingIndex = ({ json }: Dialect, it: Condition): Sql[] =>
  it.test === 'among' && json.indexedAmong ? [json.indexedAmong(it.path, it.values)] : [];

const orderBy = (columns: readonly string[], order: Order): Sql =>
  raw(`ORDER BY ${columns.map((it) => `e.${it} ${order.toUpperCase()}`).join(', ')}`);

/** The SQL of a selection, whose entries have the alias `e`. */
export class Matches {
  /** The SQL expression that conditions and groups use as the entry's metadata. */
  readonly metadata: string;
  private readonly dialect: Dialect;
  private readonly inherits: boolean;

  constructor(
    private readonly tables: Tables,
    private readonly selection: Selection,
    private readonly path = accessPathOf(selection),
  ) {
    this.dialect = tables.dialect;
    this.inherits = !!selection.inheritsMetadata && selection.account.wallet !== ITEMS;
    const chain = LINKED.map((alias) => `${alias}.metadata`).join(', ');
    this.metadata = this.inherits ? `COALESCE(${chain})` : 'e.metadata';
  }

  /** When something is next due on the account. It is NULL for all owners. */
  get dueAtMs(): Sql {
    const { account } = this.selection;
    if (account.ownerKey === undefined) return raw('NULL + 0');
    return sql`(SELECT a.due_at_ms FROM ${this.tables.accounts} a WHERE ${isAmong([account], 'a')})`;
  }

  /** The column that `select` may add to those that it is given. */
  get walk(): Sql {
    const walks = this.selection.limit !== undefined && this.path.order !== 'none';
    return walks ? this.dialect.inIndexOrder : NO_SQL;
  }

  /**
   * The rows come in no order, unless there is a limit or an offset.
   * @param orderedBy The start of the entries' order, if that is enough.
   */
  select(columns: Sql, orderedBy?: readonly string[]): Sql {
    const { dialect, tables, path } = this;
    const { account, condition, order, limit, offset, withHidden, withDropped } = this.selection;
    const one = account.ownerKey === undefined ? undefined : account;
    const isItem = withDropped ? IS_ITEM_OR_DROP : isLiveItem(tables, one);
    const isShown = account.wallet === ITEMS ? isItem : IS_MOVEMENT;
    const required = requiredOf(condition);
    const inTime = this.inTime(required.filter(isOnTime));
    // A page shows a planner only the tests that its own index serves.
    const [isPage, isOrdered] = [limit !== undefined, path.order !== 'none'];
    const others = required
      .filter((it) => !isOnTime(it))
      .map((it) => {
        const test = conditionSql(dialect, it, this.metadata);
        return isPage && !one && !path.served.includes(it) ? unindexed(test) : test;
      });
    const tests = [
      this.inScope(path),
      ...(isPage && !isOrdered ? inTime.map(unindexed) : inTime),
      ...others,
      ...path.served.flatMap((it) => namingIndex(dialect, it)),
      ...(withHidden ? [] : [isShown]),
      ...this.ofOwnerType(),
    ];
    // Adding 0 keeps a planner from walking another index for the sake of its order.
    const position = [isOrdered ? 'at_ms' : 'at_ms + 0', ...(one ? [] : ['owner_key']), 'seq'];
    const range =
      isPage || offset
        ? sql`${orderBy(orderedBy ?? position, order)}
        LIMIT ${limit ?? Number.MAX_SAFE_INTEGER} OFFSET ${offset ?? 0}`
        : NO_SQL;
    return sql`SELECT ${columns} ${this.walk} FROM ${tables.entries} e ${this.indexChoice(path)}
      ${this.links()} WHERE ${join(tests, ' AND ')} ${range}`;
  }

  /** The earliest or the latest time that a match can have. An index gives it at once. */
  bound(which: 'first' | 'last'): Sql {
    const onTime = this.inTime(requiredOf(this.selection.condition).filter(isOnTime));
    return sql`(SELECT e.at_ms FROM ${this.tables.entries} e ${this.indexChoice(BY_TIME)}
      WHERE ${join([this.inScope(BY_TIME), ...onTime], ' AND ')}
      ${orderBy(['at_ms'], which === 'first' ? 'asc' : 'desc')} LIMIT 1)`;
  }

  private ofOwnerType(): Sql[] {
    const { account } = this.selection;
    if (account.ownerKey !== undefined || account.ownerType === undefined) return [];
    return [
      sql`(SELECT a.owner_type FROM ${this.tables.accounts} a
        WHERE a.owner_key = e.owner_key AND a.wallet = e.wallet) = ${account.ownerType}`,
    ];
  }

  /** Keeps the indexes that start with the wallet from a path that has a better one. */
  private inScope({ index, served, suffix }: AccessPath): Sql {
    const { account, limit } = this.selection;
    const { ownerKey, wallet } = account;
    const inWallet = sql`e.wallet = ${wallet}`;
    const needsWallet = !index || index === 'find' || index === 'currency';
    const tests = [needsWallet ? inWallet : unindexed(inWallet)];
    const ofOwner = ownerKey && sql`e.owner_key = ${bytes(ownerKey)}`;
    const isList = served.some((it) => 'values' in it);
    if (ofOwner) tests.push((isList && this.dialect.asUnselective?.(ofOwner)) || ofOwner);
    // Only a page or a list of values has made sure that its metadata key has an index.
    else if (!index || (index === 'find' && limit === undefined && !suffix))
      tests.push(this.dialect.inTimeIndex);
    return join(tests, ' AND ');
  }

  /** The cursor takes the place of each bound that it has passed, or an engine may seek to that. */
  private inTime(bounds: readonly FieldCondition[]): Sql[] {
    const { dialect } = this;
    const { account, after, order } = this.selection;
    if (!after) return bounds.map((it) => conditionSql(dialect, it));
    const { atMs, seq, ownerKey } = after;
    const [beyond, upTo] = order === 'asc' ? (['>', '<='] as const) : (['<', '>='] as const);
    const left = bounds.flatMap((it) => {
      const ahead = (atMs - Number(it.value)) * (order === 'asc' ? 1 : -1);
      if (it.operator === '=' && ahead === 0) return [{ ...it, operator: upTo }];
      const isPassed =
        it.operator === beyond ? ahead > 0 : it.operator === `${beyond}=` && ahead >= 0;
      return isPassed ? [] : [it];
    });
    return [
      account.ownerKey === undefined
        ? dialect.compareKey(POSITION, beyond, [atMs, bytes(ownerKey), seq])
        : dialect.comparePosition(beyond, atMs, seq),
      ...left.map((it) => conditionSql(dialect, it)),
    ];
  }

  private links(): Sql {
    if (!this.inherits) return NO_SQL;
    const joins = LINKED.slice(1).map((to, index) => {
      const from = LINKED[index] as string;
      const ofOwner = this.dialect.needsOwnerInJoins ? `AND ${to}.owner_key = e.owner_key` : '';
      const on = `${from}.metadata IS NULL AND ${to}.id = ${from}.target_id ${ofOwner}`;
      return sql`LEFT JOIN ${this.tables.entries} ${raw(`${to} ON ${on}`)}`;
    });
    return join(joins, ' ');
  }

  private indexChoice({ index, served, suffix }: AccessPath): Sql {
    const { dialect, tables } = this;
    if (!index && this.selection.account.ownerKey !== undefined) return dialect.primaryKeyHint;
    if (index && index !== 'several' && index !== 'find' && index !== 'order') {
      return tables.indexHint(index);
    }
    const wanted = served.filter(isOnValue);
    const hint = suffix ? tables.forceIndex(suffix) : NO_SQL;
    const joined = wanted.length > 0 ? dialect.json.indexJoin?.(wanted) : undefined;
    return sql`${hint} ${joined ?? NO_SQL}`;
  }
}
