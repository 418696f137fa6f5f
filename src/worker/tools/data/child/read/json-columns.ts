import type { ReadOptions } from "../../input-schema.js";
import { type Column, fromTable, type Relation, store, withDistinctNames } from "../relation.js";
import { pathLiteral } from "../sql-text.js";
import { convert } from "../typing/convert.js";
import type { Workspace } from "../workspace.js";
import { UNUSED } from "./source-file.js";
import type { IsUsed } from "./used-columns.js";

const USUAL_ROW_BYTES = 2 ** 24;

/** A subquery with each row's JSON as `item`. */
export async function stageJson(
  workspace: Workspace,
  path: string,
  format: "array" | "unstructured" | "newline_delimited",
  longestRowBytes: number,
): Promise<string> {
  const table = workspace.newId();
  await workspace.run(`CREATE TABLE ${table} AS SELECT json AS item FROM read_json_objects(
    ${pathLiteral(path)}, format = '${format}', hive_partitioning = false,
    maximum_object_size = ${Math.max(USUAL_ROW_BYTES, longestRowBytes + 1)})`);
  return fromTable(table);
}

/** Values keep the types that JSON gave them. A column of nested or mixed values stays JSON. */
export async function toColumns(
  workspace: Workspace,
  items: string,
  fields: { name: string; pointer: string }[],
  hints: ReadOptions,
  isUsed: IsUsed,
): Promise<Relation> {
  const named = withDistinctNames(fields);
  const used = named.filter(({ name }) => isUsed(name));
  // One call for all of the fields parses each row once.
  const cells =
    used.length > 0 ? `json_extract(item, [${used.map(({ pointer }) => pointer).join(", ")}])` : "NULL";
  const { from, columns: stored } = await store(
    workspace,
    used.map(({ name }, index) => ({ name, sql: `nullif(cells[${index + 1}]::VARCHAR, 'null')`, hints })),
    `(SELECT ${cells} AS cells FROM ${items})`,
  );
  const columns: Column[] = [];
  for (const { name } of named) {
    const column = stored.find((each) => each.name === name);
    columns.push(column ? await typeByJson(workspace, from, column) : { name, ...UNUSED });
  }
  return { from, columns };
}

async function typeByJson(workspace: Workspace, from: string, column: Column): Promise<Column> {
  const { sql } = column;
  const found = await workspace.rows<[string]>(`
    SELECT DISTINCT CASE
      WHEN regexp_full_match(${sql}, '"-?[1-9]\\d{15,37}"') THEN 'wide'
      WHEN starts_with(${sql}, '"') THEN 'text'
      WHEN ${sql} IN ('true', 'false') THEN 'boolean'
      WHEN ${sql} LIKE '{%' OR ${sql} LIKE '[%' OR ${sql} ILIKE '%inf%' THEN 'other'
      ELSE 'number' END
    FROM ${from} WHERE ${sql} IS NOT NULL`);
  // An integer past 2^53 travels as a string, and belongs with whatever else the column holds.
  const [kind = "text", another] = found.flat().filter((each) => each !== "wide");
  if (another || kind === "other") return { ...column, sql: `${sql}::JSON`, type: "JSON" };
  if (kind === "text") return { ...column, sql: `nfc_normalize(${sql}::JSON ->> '$')` };
  if (kind === "boolean") return { ...column, sql: `(${sql} = 'true')`, type: "BOOLEAN" };
  return convert(workspace, from, { ...column, sql: `trim(${sql}, '"')`, hints: { decimal: "." } }, "number");
}
