import type { StepOf } from "../../input-schema.js";
import { type Column, findNamed, type Relation, store, withDistinctNames } from "../relation.js";
import { asText, comparable, convert } from "../typing/convert.js";
import { invalid, show } from "../wording.js";
import { textLiteral, type Workspace } from "../workspace.js";
import { warnOfRepeats } from "./join.js";
import { warnOfNearMatches } from "./near-matches.js";

const MAX_PIVOT_COLUMNS = 500;

type Aggregation = StepOf<"aggregate">["aggregations"][number];

export async function aggregate(workspace: Workspace, relation: Relation, step: StepOf<"aggregate">) {
  const results = [];
  for (const aggregation of step.aggregations) results.push(await compile(workspace, relation, aggregation));
  return group(workspace, relation, step.groupBy ?? [], results);
}

export async function pivot(workspace: Workspace, relation: Relation, step: StepOf<"pivot">) {
  const names = asText(findNamed(relation.columns, step.namesFrom));
  await warnOfNearMatches(workspace, relation.from, names);
  const values = await workspace.rows<[string | null]>(
    `SELECT ${names.sql} AS value FROM ${relation.from} GROUP BY value ORDER BY min(place) LIMIT ${MAX_PIVOT_COLUMNS + 1}`,
  );
  if (values.length > MAX_PIVOT_COLUMNS) {
    throw invalid(
      `${show(names.name)} has more than ${MAX_PIVOT_COLUMNS} values, and each would be a column. Filter first, or use aggregate.`,
    );
  }
  const { sql } = await compile(workspace, relation, {
    function: step.function ?? "sum",
    column: step.valuesFrom,
  });
  const cells = values.map(([value]) => ({
    name: value || "(empty)",
    sql: `${sql} FILTER (${names.sql} ${value === null ? "IS NULL" : `= ${textLiteral(value)}`})`,
  }));
  return group(workspace, relation, step.groupBy, cells);
}

/** Groups come in the order of their keys. */
async function group(
  workspace: Workspace,
  { from, columns }: Relation,
  groupBy: string[],
  results: Omit<Column, "type">[],
): Promise<Relation> {
  const keys = groupBy.map((name) => ({ ...findNamed(columns, name), isRepeated: false }));
  const places = keys.map((_, index) => index + 1).join(", ");
  const grouping = keys.length > 0 ? `GROUP BY ${places} ORDER BY ${places}` : "";
  const grouped = await store(workspace, withDistinctNames([...keys, ...results]), `${from} ${grouping}`);
  for (const key of grouped.columns.slice(0, keys.length))
    await warnOfNearMatches(workspace, grouped.from, key);
  return grouped;
}

async function compile(workspace: Workspace, { from, columns }: Relation, aggregation: Aggregation) {
  const { function: kind, as } = aggregation;
  if (aggregation.column === "*" && kind === "count") return { name: as ?? "count", sql: "count(*)" };
  const column = findNamed(columns, aggregation.column);
  const result = (sql: string) => ({ name: as ?? `${kind}_${column.name}`, sql });
  if (kind === "count") return result(`count(${column.sql})`);
  if (kind === "count_distinct") return result(`count(DISTINCT ${column.sql})`);
  if (kind === "min" || kind === "max") {
    const key = await comparable(workspace, from, column);
    const sql = key.instant ?? key.sql;
    // The value comes back as it was written, such as 00042.
    return result(sql === column.sql ? `${kind}(${sql})` : `arg_${kind}(${column.sql}, ${sql})`);
  }
  if (column.isRepeated) warnOfRepeats(workspace, column);
  const { sql, type } = await convert(workspace, from, column, "number");
  // The median of decimals would be cut to their scale.
  if (kind === "median") return result(`median(${sql}::DOUBLE)`);
  return result(`${type === "DOUBLE" ? "f" : ""}${kind}(${sql})`);
}
