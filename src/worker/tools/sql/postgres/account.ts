import { type Account, type Ask, describePowers } from "../server/account.js";

/** Every role that the account has or may switch to, and the schemas of users. */
const SCOPE = `WITH roles AS (SELECT * FROM pg_catalog.pg_roles WHERE pg_has_role(session_user, oid, 'MEMBER')),
  schemas AS (SELECT * FROM pg_catalog.pg_namespace WHERE nspname !~ '^(pg_|information_schema$)'),
  relations AS (SELECT c.* FROM pg_catalog.pg_class c JOIN schemas s ON s.oid = relnamespace WHERE relkind IN ('r', 'p', 'v', 'm', 'f', 'S'))`;

/** Any account may make temporary tables by default, and they end with its connection, so those do not count. */
const POWERS = `${SCOPE}
  SELECT 'has', attribute FROM roles,
    LATERAL (VALUES ('CREATEROLE', rolcreaterole), ('CREATEDB', rolcreatedb), ('REPLICATION', rolreplication)) a(attribute, has) WHERE has
  UNION SELECT 'is in the role', rolname::text FROM roles WHERE rolname ~ '^pg_'
    AND rolname !~ '^pg_(read_all_|monitor$|stat_scan_tables$|database_owner$|use_reserved_connections$)'
  UNION SELECT 'owns', 'the database' FROM pg_catalog.pg_database JOIN roles r ON r.oid = datdba WHERE datname = current_database()
  UNION SELECT 'owns', 'the schema ' || nspname FROM schemas JOIN roles r ON r.oid = nspowner
  UNION SELECT 'owns', c.oid::regclass::text FROM relations c JOIN roles r ON r.oid = relowner
  UNION SELECT 'owns', proname || '()' FROM pg_catalog.pg_proc JOIN roles r ON r.oid = proowner
  UNION SELECT 'may write to', c.oid::regclass::text FROM relations c, roles r WHERE CASE relkind
    WHEN 'S' THEN has_sequence_privilege(r.oid, c.oid, 'USAGE, UPDATE')
    ELSE has_table_privilege(r.oid, c.oid, 'DELETE, TRUNCATE, TRIGGER') OR has_any_column_privilege(r.oid, c.oid, 'INSERT, UPDATE') END
  UNION SELECT 'may create', 'schemas' FROM roles WHERE has_database_privilege(oid, current_database(), 'CREATE')
  UNION SELECT 'may create', 'tables in ' || nspname FROM schemas s, roles r WHERE has_schema_privilege(r.oid, s.oid, 'CREATE')
  UNION SELECT 'may call', proname || '()' FROM pg_catalog.pg_proc p, roles r
    WHERE proname ~ '^(pg_read_(binary_)?file|pg_ls_dir|pg_stat_file|pg_file_(write|rename|unlink)|lo_(im|ex)port|pg_reload_conf)$'
      AND prolang <> (SELECT oid FROM pg_catalog.pg_language WHERE lanname = 'sql') AND proacl IS NOT NULL
      AND has_function_privilege(r.oid, p.oid, 'EXECUTE')
  ORDER BY 1, 2`;

export async function readAccount(ask: Ask, isEncrypted: boolean): Promise<Account> {
  const [[version = "", isSuperuser] = []] = await ask(
    `${SCOPE} SELECT current_setting('server_version'), bool_or(rolsuper) FROM roles`,
  );
  const powers =
    isSuperuser === "t" ? ["is a superuser"] : describePowers((await ask(POWERS)) as [string, string][]);
  return { server: `PostgreSQL ${version.split(" ")[0]}`, isEncrypted, powers };
}
