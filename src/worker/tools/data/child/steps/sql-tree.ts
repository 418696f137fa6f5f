// A SELECT as DuckDB's own parser gives it, and the way back to text.
import { sameName } from "../../../../toolkit/sql/names.js";
import { invalid, list, show } from "../wording.js";
import { textLiteral, type Workspace } from "../workspace.js";

/** An expression, a table, a query or a part of one. Each has only some of these fields. */
export interface Node {
  class?: string;
  type?: string;
  alias?: string;
  column_names?: string[];
  function_name?: string;
  children?: Node[];
  child?: Node;
  left?: Node;
  right?: Node;
  input?: Node;
  lower?: Node;
  upper?: Node;
  cast_type?: { id: string };
  value?: { type: { id: string }; is_null?: boolean; value: unknown };
  subquery?: { node: Node };
  subquery_type?: string;
  cte_map?: { map: { key: string; value: { aliases: string[]; query: { node: Node } } }[] };
  select_list?: Node[];
  from_table?: Node;
  where_clause?: Node | null;
  modifiers?: Node[];
  orders?: { expression: Node }[];
  case_checks?: { when_expr: Node; then_expr: Node }[];
  else_expr?: Node;
  columns?: boolean;
  expr?: Node | null;
  table_name?: string;
  relation_name?: string;
  column_name_alias?: string[];
  replace_list?: unknown[];
  rename_list?: unknown[];
  condition?: Node | null;
  distinct?: boolean;
  filter?: Node | null;
}

/** Table functions that read no file. */
const HARMLESS = ["range", "generate_series", "unnest"];
/** JavaScript would round a long number, and write 1.0 as 1, which DuckDB does not take back. */
const STRING_OR_DELICATE_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?(?:\d{15,}|\d+[.eE])[\d.eE+-]*/g;

/** Refuses all but one SELECT that reads only the named tables. */
export async function parseSelect(workspace: Workspace, sql: string, names: string[]): Promise<Node> {
  const [[json = "{}"] = []] = await workspace.rows<[string]>(
    `SELECT json_serialize_sql(${textLiteral(sql)})::VARCHAR`,
  );
  const [read, defined]: [string[], string[]] = [[], []];
  const guarded = json.replace(STRING_OR_DELICATE_NUMBER, (token) =>
    token.startsWith('"') ? token : `{"digits":"${token}"}`,
  );
  const parsed = JSON.parse(guarded, (key, node) => {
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
  return parsed.statements[0].node;
}

export async function writeSelect(workspace: Workspace, node: Node): Promise<string> {
  const json = JSON.stringify({ error: false, statements: [{ node }] }).replace(
    /\{"digits":"([^"]*)"\}/g,
    "$1",
  );
  const [[sql = ""] = []] = await workspace.rows<[string]>(
    `SELECT json_deserialize_sql(${textLiteral(json)})`,
  );
  return sql;
}

/** A query of these expressions, with no clauses but those given. */
export function selectOf(select_list: Node[], clauses: Node = {}): Node {
  const bare = {
    type: "SELECT_NODE",
    aggregate_handling: "STANDARD_HANDLING",
    from_table: { type: "EMPTY" },
  };
  return { ...bare, cte_map: { map: [] }, select_list, ...clauses };
}

export function integerOf(value: number): Node {
  return {
    class: "CONSTANT",
    type: "VALUE_CONSTANT",
    value: { type: { id: "INTEGER" }, is_null: false, value },
  };
}

export function starOf(relation_name: string): Node {
  const star = { class: "STAR", type: "STAR", exclude_list: [], qualified_exclude_list: [] };
  return { ...star, relation_name, replace_list: [], rename_list: [] };
}

export function callOf(function_name: string, ...children: Node[]): Node {
  const call = { class: "FUNCTION", type: "FUNCTION", order_bys: { type: "ORDER_MODIFIER", orders: [] } };
  return { ...call, function_name, children };
}

/** Changes a node where it stands, and keeps the name that it was given. */
export function replaceNode(node: Node, by: (old: Node) => Node): void {
  const { alias, ...old } = node;
  for (const key of Object.keys(node)) delete node[key as keyof Node];
  Object.assign(node, by(old), { alias: alias ?? "" });
}
