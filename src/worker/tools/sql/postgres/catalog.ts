import type { Catalog } from "../catalog.js";
import type { Inspect } from "../driver.js";
import { assembleCatalog, type ColumnRow, type KeyRow, type TableRow } from "../server/catalog.js";

/** Those of users that the account can read, without partitions and the tables of extensions. */
const RELATIONS = `WITH r AS (
  SELECT c.oid, n.nspname, c.relname, c.relkind FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
  WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT c.relispartition AND n.nspname !~ '^(pg_|information_schema$)'
    AND has_schema_privilege(n.oid, 'USAGE') AND has_any_column_privilege(c.oid, 'SELECT')
    AND NOT EXISTS (SELECT FROM pg_catalog.pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e'))`;

/** A row of a system table gets a new `xmin` whenever it changes. */
export const SCHEMA_VERSION = `SELECT (SELECT sum(relnatts) FROM pg_catalog.pg_class WHERE oid >= 16384 AND relpersistence <> 't'), ${[
  "pg_class WHERE oid >= 16384 AND relpersistence <> 't'",
  `pg_attribute WHERE attrelid >= 16384 AND attnum > 0
    AND attrelid NOT IN (SELECT oid FROM pg_catalog.pg_class WHERE relpersistence = 't')`,
  "pg_constraint WHERE oid >= 16384",
  "pg_description WHERE objoid >= 16384",
  "pg_namespace",
  "pg_enum",
]
  .map((rows) => `(SELECT sum(xmin::text::bigint) FROM pg_catalog.${rows})`)
  .join(", ")}`;

export async function readCatalog(inspect: Inspect): Promise<Catalog> {
  const tables = await inspect<TableRow>(
    `${RELATIONS} SELECT nspname, relname, relkind IN ('v', 'f'), pg_table_is_visible(oid), obj_description(oid, 'pg_class')
     FROM r ORDER BY 4 DESC, oid`,
  );
  const columns = await inspect<ColumnRow>(
    `${RELATIONS} SELECT nspname, relname, attname,
       CASE WHEN t.typtype = 'd' THEN format_type(typbasetype, typtypmod) ELSE format_type(atttypid, atttypmod) END,
       array_position(k.conkey, attnum), d.description,
       CASE WHEN t.typtype = 'e' THEN (SELECT json_agg(enumlabel ORDER BY enumsortorder) FROM pg_catalog.pg_enum WHERE enumtypid = t.oid) END
     FROM r JOIN pg_catalog.pg_attribute ON attrelid = r.oid JOIN pg_catalog.pg_type t ON t.oid = atttypid
     LEFT JOIN pg_catalog.pg_constraint k ON k.conrelid = r.oid AND k.contype = 'p'
     LEFT JOIN pg_catalog.pg_description d ON d.objoid = r.oid AND d.classoid = 'pg_class'::regclass AND d.objsubid = attnum
     WHERE attnum > 0 AND NOT attisdropped AND has_column_privilege(r.oid, attnum, 'SELECT') ORDER BY r.oid, attnum`,
  );
  const keys = await inspect<KeyRow>(
    `${RELATIONS} SELECT r.nspname, r.relname, conname, own.attname, target.nspname, target.relname, other.attname
     FROM pg_catalog.pg_constraint k JOIN r ON r.oid = conrelid JOIN r target ON target.oid = confrelid
     CROSS JOIN unnest(conkey, confkey) WITH ORDINALITY pair(own, other, place)
     JOIN pg_catalog.pg_attribute own ON own.attrelid = conrelid AND own.attnum = pair.own
     JOIN pg_catalog.pg_attribute other ON other.attrelid = confrelid AND other.attnum = pair.other
     WHERE contype = 'f' ORDER BY k.oid, place`,
  );
  return assembleCatalog(tables, columns, keys);
}
