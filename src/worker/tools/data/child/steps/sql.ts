import { quoteName } from "../../../../toolkit/sql/names.js";
import { type Relation, store, withDistinctNames } from "../relation.js";
import { widened } from "../typing/convert.js";
import { asKnownType } from "../typing/known-type.js";
import type { Workspace } from "../workspace.js";
import { warnOfRepeats } from "./join.js";
import { type Node, parseSelect, selectOf, starOf, writeSelect } from "./sql-tree.js";
import { ValueReader } from "./sql-values.js";

/** Runs one SELECT over the named relations. It can read nothing else, not even another file of the folder. */
export async function runSql(
  workspace: Workspace,
  tables: Map<string, Relation>,
  sql: string,
): Promise<Relation> {
  const written = await parseSelect(workspace, sql, [...tables.keys()]);
  const isMultiplying = JSON.stringify(written).includes('"function_name":"*"');
  const definitions = [...tables].map(([name, { from, columns }]) => {
    const selected = columns.map(
      (column) => `${isMultiplying ? widened(column) : column.sql} AS ${quoteName(column.name)}`,
    );
    return `${quoteName(name)} AS (SELECT ${selected.join(", ") || "NULL"} FROM ${from})`;
  });
  const overTables = (select: string) => `(WITH ${definitions.join(", ")} SELECT * FROM (${select}))`;
  const bind = async (query: Node) => {
    const from = overTables(await writeSelect(workspace, query));
    return { from, found: await workspace.columnsOf(from) };
  };

  const reader = new ValueReader(workspace);
  const query = structuredClone(written);
  await reader.rewrite(query, tables);
  await keepNames(workspace, written, query);
  // A query may compare a column with text that only it computes.
  const { from, found } = await bind(query).catch((error) =>
    bind(written).catch(() => Promise.reject(error)),
  );
  await warnOfRepeatedTotals(workspace, reader.totals, overTables);
  const columns = found.map(({ name, type }) => ({
    name: name === "count_star()" ? "count" : name,
    sql: /^(BLOB|TIMESTAMP WITH)/.test(type)
      ? `${quoteName(name)}::VARCHAR`
      : asKnownType(quoteName(name), type),
  }));
  return store(workspace, withDistinctNames(columns), from);
}

/** A column with no name is called after its expression, which must be the one that was written. */
async function keepNames(workspace: Workspace, written: Node, query: Node): Promise<void> {
  if (written.left && query.left) return keepNames(workspace, written.left, query.left);
  const inner = [written, query].map(({ from_table, cte_map }) => [
    ...(from_table?.subquery ? [from_table.subquery.node] : []),
    ...(cte_map?.map.map(({ value }) => value.query.node) ?? []),
  ]);
  for (const [index, node] of inner[0]?.entries() ?? [])
    await keepNames(workspace, node, inner[1]?.[index] as Node);
  for (const [index, node] of query.select_list?.entries() ?? []) {
    const original = written.select_list?.[index] as Node;
    if (node.alias || node.class === "STAR" || JSON.stringify(node) === JSON.stringify(original)) continue;
    node.alias = (await writeSelect(workspace, selectOf([original]))).replace(/^SELECT /, "");
  }
}

/** A join has repeated a row if it gives the row more often than its table holds it. */
async function warnOfRepeatedTotals(
  workspace: Workspace,
  totals: ValueReader["totals"],
  overTables: (select: string) => string,
): Promise<void> {
  for (const { query, source } of totals) {
    const { from_table, where_clause, cte_map } = query;
    if (from_table?.type !== "JOIN" || !source.table) continue;
    const star = starOf(source.table.alias);
    const joined = await writeSelect(workspace, selectOf([star], { from_table, where_clause, cte_map }));
    const extra = overTables(`(${joined}) EXCEPT ALL FROM ${quoteName(source.table.name)}`);
    // A subquery that leans on the query around it cannot be run alone.
    const isRepeated = await workspace
      .exists(extra, `${quoteName(source.column.name)} IS NOT NULL`)
      .catch(() => false);
    if (isRepeated) warnOfRepeats(workspace, source.column);
  }
}
