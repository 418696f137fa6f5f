import { quoteName, sameName } from "../../../../toolkit/sql/names.js";
import { kindOf, type Relation, store, withDistinctNames } from "../relation.js";
import { invalid, list, show } from "../wording.js";
import { textLiteral, type Workspace } from "../workspace.js";

/** Table functions that read no file. */
const HARMLESS = ["range", "generate_series", "unnest"];

/** Runs one SELECT over the named relations. It can read nothing else, not even another file of the folder. */
export async function runSql(
  workspace: Workspace,
  tables: Map<string, Relation>,
  sql: string,
): Promise<Relation> {
  const select = await checkedSelect(workspace, sql, [...tables.keys()]);
  const definitions = [...tables].map(([name, { from, columns }]) => {
    const selected =
      columns.map((column) => `${column.sql} AS ${quoteName(column.name)}`).join(", ") || "NULL";
    return `${quoteName(name)} AS (SELECT ${selected} FROM ${from})`;
  });
  const from = `(WITH ${definitions.join(", ")} SELECT * FROM (${select}))`;
  const columns = (await workspace.columnsOf(from)).map(({ name, type }) => {
    const cell = quoteName(name);
    const isNested = /\]$|^(STRUCT|MAP)\(/.test(type);
    const asText = kindOf({ type }) === "text" ? `${cell}::VARCHAR` : cell;
    return {
      name: name === "count_star()" ? "count" : name,
      sql: isNested ? `to_json(${cell})` : type === "FLOAT" ? `${cell}::DOUBLE` : asText,
    };
  });
  return store(workspace, withDistinctNames(columns), from);
}

/** The statement as DuckDB's own parser writes it back, which it does for a SELECT alone. */
async function checkedSelect(workspace: Workspace, sql: string, names: string[]): Promise<string> {
  const serialized = `json_serialize_sql(${textLiteral(sql)})`;
  const [[json = "{}"] = []] = await workspace.rows<[string]>(`SELECT ${serialized}::VARCHAR`);
  const [read, defined]: [string[], string[]] = [[], []];
  const parsed = JSON.parse(json, (key, node) => {
    if (key === "cte_map") defined.push(...node.map.map((entry: { key: string }) => entry.key));
    if (node?.type === "BASE_TABLE")
      read.push([node.catalog_name, node.schema_name, node.table_name].filter(Boolean).join("."));
    const isFunction = node?.type === "TABLE_FUNCTION" && !HARMLESS.includes(node.function?.function_name);
    if (isFunction || node?.type === "SHOW_REF")
      throw invalid(`The SQL can read only its tables: ${list(names)}.`);
    return node;
  });
  if (parsed.error_type === "parser") throw invalid(`The SQL is not valid: ${parsed.error_message}.`);
  if (parsed.error || parsed.statements.length !== 1) throw invalid("The SQL must be one SELECT statement.");
  // DuckDB takes a table that it does not know for a file, and a common table is known only within its own query.
  const known = [...names, ...defined.filter((name) => /^\w+$/.test(name))];
  const unknown = read.find((name) => !known.some((each) => sameName(each, name)));
  if (unknown !== undefined) throw invalid(`No table ${show(unknown)}. The tables: ${list(names)}.`);
  const [[select = ""] = []] = await workspace.rows<[string]>(`SELECT json_deserialize_sql(${serialized})`);
  return select;
}
