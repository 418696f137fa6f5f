import type { DatabaseAddress } from "../../../../shared/database-url.js";
import { tokenize } from "../../../toolkit/sql/tokens.js";
import type { Catalog } from "../catalog.js";
import type { Inspect } from "../driver.js";
import { assembleCatalog, type ColumnRow, type KeyRow, type TableRow } from "../server/catalog.js";

export const SYSTEM_SCHEMAS = ["mysql", "performance_schema", "sys", "information_schema"];

/** The URL's database, or where it names none, all that the account can read. Only a plain = spares the server the others. */
function ofUsers({ database }: DatabaseAddress): string {
  return `${database ? "table_schema = database() AND " : ""}table_schema NOT IN ('${SYSTEM_SCHEMAS.join("', '")}')`;
}

export function schemaVersion(address: DatabaseAddress): string {
  const sum = (parts: string, view: string) =>
    `sum(crc32(concat_ws(' ', table_schema, table_name, ${parts}))) FROM information_schema.${view} WHERE ${ofUsers(address)}`;
  return `SELECT count(*), (SELECT ${sum("table_comment", "tables")}),
    (SELECT ${sum("column_name, referenced_table_name", "key_column_usage")}),
    ${sum("column_name, ordinal_position, column_type, column_comment, privileges", "columns")}`;
}

export async function readCatalog(inspect: Inspect, address: DatabaseAddress): Promise<Catalog> {
  const scope = ofUsers(address);
  const tables = await inspect<TableRow>(
    `SELECT table_schema, table_name, table_type = 'VIEW', table_schema <=> database(), if(table_type = 'VIEW', '', table_comment)
     FROM information_schema.tables WHERE ${scope} AND table_type <> 'SEQUENCE' ORDER BY 1, 2`,
  );
  const columns = await inspect<[schema: string, table: string, name: string, type: string, comment: string]>(
    `SELECT table_schema, table_name, column_name, column_type, column_comment
     FROM information_schema.columns WHERE ${scope} AND privileges LIKE '%select%' ORDER BY ordinal_position`,
  );
  const uses = await inspect<[...KeyRow, position: number]>(
    `SELECT table_schema, table_name, constraint_name, column_name, referenced_table_schema, referenced_table_name,
       referenced_column_name, ordinal_position
     FROM information_schema.key_column_usage WHERE ${scope} ORDER BY 1, 2, 3, ordinal_position`,
  );
  const positions = new Map(
    uses.flatMap(([schema, table, key, column, , , , position]) =>
      key === "PRIMARY" ? [[JSON.stringify([schema, table, column]), position]] : [],
    ),
  );
  return assembleCatalog(
    tables,
    columns.map(([schema, table, name, type, comment]): ColumnRow => {
      const labels = type.startsWith("enum(")
        ? tokenize(type, "MySQL").flatMap(({ kind, text }) => (kind === "string" ? text : []))
        : null;
      const position = positions.get(JSON.stringify([schema, table, name])) ?? 0;
      return [
        schema,
        table,
        name,
        labels ? "enum" : type === "tinyint(1)" ? "boolean" : type,
        position,
        comment,
        labels,
      ];
    }),
    uses.map((use) => use.slice(0, -1) as KeyRow),
  );
}
