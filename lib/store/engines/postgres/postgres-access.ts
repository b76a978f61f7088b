import { CashflowConfigurationException } from '../../../errors';
import type { DbWork } from '../../../journal/ports/journal-store';
import type { Access } from '../../migrations/ddl';
import { join, query, raw, type Sql, sql } from '../../sql/sql';
import { OWN_TABLES, type Tables } from '../../sql/tables';

/** Supabase serves these roles to the web, and its default privileges give them each new object. */
const WEB_ROLES = raw("'anon', 'authenticated'");
/** The ledger only adds rows to these, so a policy for reading is all that can hide one. */
const APPEND_ONLY = ['schema', 'views', 'entries', 'units'];

interface Grant {
  kind: 'TABLE' | 'FUNCTION';
  name: string;
  role: string;
  /** 't' if it is what the owner's default privileges give, and this user may take it back. */
  is_inherited: string | null;
}

function toRevokes(grants: readonly Grant[]): string[] {
  const listOf = (texts: string[]): string => [...new Set(texts)].join(', ');
  return [...new Set(grants.map(({ kind, role }) => `${kind} ${role}`))].map((group) => {
    const [kind, role] = group.split(' ');
    const names = grants.filter((it) => it.kind === kind && it.role === role).map((it) => it.name);
    return `REVOKE ALL ON ${kind} ${listOf(names)} FROM ${role} CASCADE;`;
  });
}

/** Sees to it that the application reaches every row of the ledger, and the web none. */
export class PostgresAccess implements Access {
  constructor(private readonly tables: Tables) {}

  /** Only policies that say `true` are sure to show every row, now and later. */
  *checkVisible(): DbWork<void> {
    const hidden = yield* query<Record<'name' | 'role', string>>(sql`
      SELECT DISTINCT c.oid::regclass::text AS name, quote_ident(current_user) AS role
      FROM pg_class c, (VALUES ('r', 'SELECT'), ('w', 'UPDATE'), ('d', 'DELETE')) need (command, privilege)
      WHERE c.oid IN (${this.oidsOf(OWN_TABLES)}) AND row_security_active(c.oid)
        AND (need.command = 'r' OR c.relname NOT IN (${this.namesOf(APPEND_ONLY)}))
        AND CASE need.command WHEN 'd' THEN has_table_privilege(c.oid, need.privilege)
          ELSE has_any_column_privilege(c.oid, need.privilege) END
        AND (
          SELECT bool_or(p.polpermissive AND it.is_open) AND bool_and(p.polpermissive OR it.is_open)
          FROM pg_policy p,
            LATERAL (SELECT coalesce(pg_get_expr(p.polqual, p.polrelid) = 'true', NOT p.polpermissive)) it (is_open)
          WHERE p.polrelid = c.oid AND p.polcmd::text IN ('*', need.command) AND EXISTS (
            SELECT FROM unnest(p.polroles) r WHERE CASE r WHEN 0 THEN true ELSE pg_has_role(r, 'USAGE') END)
        ) IS NOT TRUE
      ORDER BY 1`);
    if (hidden.length === 0) return;
    const fixes = hidden.map(
      ({ name, role }) => `CREATE POLICY ledger ON ${name} TO ${role} USING (true);`,
    );
    throw new CashflowConfigurationException(
      `Row-level security can hide rows of the ledger from the database user, so balances and verify() would be wrong. Connect as a user with BYPASSRLS, or drop any restrictive policy on this one and run ${fixes.join(' ')}`,
    );
  }

  *hasInherited(): DbWork<boolean> {
    return (yield* this.inherited()).length > 0;
  }

  /** Everyone may execute a new function, so that goes too, and the roles that write get it by name. */
  *revokeInherited(): DbWork<void> {
    const grants = yield* this.inherited();
    for (const revoke of toRevokes(grants)) yield* query(raw(revoke));
    const functions = new Set(grants.filter((it) => it.kind === 'FUNCTION').map((it) => it.name));
    if (functions.size === 0) return;
    const writers = yield* query<{ role: string }>(sql`
      SELECT a.grantee::regrole::text AS role FROM pg_class c, aclexplode(c.relacl) a
      WHERE c.oid = ${this.oidsOf(['entries'])} AND a.privilege_type = 'INSERT' AND a.grantee <> 0`);
    const on = `EXECUTE ON FUNCTION ${[...functions].join(', ')}`;
    yield* query(raw(`REVOKE ${on} FROM PUBLIC`));
    for (const { role } of writers) yield* query(raw(`GRANT ${on} TO ${role}`));
  }

  *warnings(): DbWork<string[]> {
    const revokes = toRevokes(yield* this.grantsToTheWeb());
    if (revokes.length === 0) return [];
    return [
      `The roles that Supabase serves to the web have privileges on the ledger, so a visitor may be able to read or change anyone's money. As the ledger's owner, run ${revokes.join(' ')}`,
    ];
  }

  /** Any other grant was made on purpose, so it only gets a warning. */
  private *inherited(): DbWork<Grant[]> {
    return (yield* this.grantsToTheWeb()).filter((it) => it.is_inherited === 't');
  }

  /** It includes views under earlier names, and the functions of earlier releases. */
  private grantsToTheWeb(): DbWork<Grant[]> {
    const { tables } = this;
    return query<Grant>(sql`
      SELECT o.kind, format('%I.%I', n.nspname, o.name) AS name, r.rolname AS role,
        pg_has_role(o.owner, 'USAGE') AND array_agg(a.privilege_type) @> (
          SELECT array_agg(given.privilege_type) FROM pg_default_acl d, aclexplode(d.defaclacl) given
          WHERE d.defaclrole = o.owner AND d.defaclnamespace IN (0, n.oid)
            AND d.defaclobjtype::text = o.type AND given.grantee = r.oid
        ) AS is_inherited
      FROM pg_namespace n, LATERAL (
        SELECT 'TABLE', 'r', relname, relowner, relacl FROM pg_class WHERE relnamespace = n.oid
          AND (relname IN (${this.namesOf(OWN_TABLES)}) OR relname IN (SELECT v.name FROM ${tables.table('views')} v))
        UNION ALL SELECT 'FUNCTION', 'f', proname, proowner, proacl FROM pg_proc
        WHERE pronamespace = n.oid AND starts_with(proname, ${tables.nameOf('append_')})
      ) o (kind, type, name, owner, acl), aclexplode(o.acl) a, pg_roles r
      WHERE n.oid = (SELECT relnamespace FROM pg_class WHERE oid = ${this.oidsOf(['entries'])})
        AND r.oid = a.grantee AND r.rolname IN (${WEB_ROLES}) AND r.oid <> o.owner
      GROUP BY o.kind, o.type, o.name, o.owner, n.oid, n.nspname, r.oid, r.rolname ORDER BY 1 DESC, 2, 3`);
  }

  private namesOf(suffixes: readonly string[]): Sql {
    return join(suffixes.map((suffix) => this.tables.nameOf(suffix)));
  }

  private oidsOf(suffixes: readonly string[]): Sql {
    return join(suffixes.map((it) => sql`to_regclass(${this.tables.table(it).render(String)})`));
  }
}
