// Walks a SELECT, and tells for each of its names which column of which table it stands for.
import { sameName } from "../../../../toolkit/sql/names.js";
import type { Column, Relation } from "../relation.js";
import { integerOf, type Node } from "./sql-tree.js";

/** The column whose values an expression gives unchanged. */
export interface Source {
  from: string;
  column: Column;
  /** The table, and its name in the query, if the query reads it directly. */
  table?: { name: string; alias: string };
}

interface Field {
  name: string;
  table?: string;
  source?: Source;
}

interface Scope {
  /** Tables and common tables, the innermost first. */
  tables: { name: string; fields: Field[] }[];
  /** In the order in which a name is looked up. */
  fields: Field[][];
  query?: Node;
}

export interface Visitor {
  /** Called for each expression after its parts. `query` is the SELECT that it belongs to. */
  expression(node: Node, query: Node | undefined): Promise<void>;
  /** For an expression that orders rows. */
  order(node: Node): Promise<void>;
  /** For one that must be true or false. */
  condition(node: Node): Promise<void>;
}

/** Functions that give one of the values of their first argument. */
const PICKING =
  /^(?:(?:arg_?)?(?:min|max)|(?:min|max)_by|first|last|(?:any|first|last)_value|lag|lead|mode)$/;

export class Scopes {
  readonly #sources = new WeakMap<Node, Source | undefined>();

  constructor(private readonly visitor: Visitor) {}

  sourceOf(node: Node | undefined): Source | undefined {
    return node && this.#sources.get(node);
  }

  async walk(query: Node, relations: Map<string, Relation>): Promise<void> {
    const tables = [...relations].map(([name, { from, columns }]) => ({
      name,
      fields: columns.map((column) => ({
        name: column.name,
        source: { from, column, table: { name, alias: name } },
      })),
    }));
    await this.#query(query, { tables, fields: [] });
  }

  /** Resolves with the fields that it gives. */
  async #query(query: Node, outer: Scope): Promise<Field[]> {
    let { tables } = outer;
    for (const { key: name, value } of query.cte_map?.map ?? []) {
      const isRecursive = value.query.node.type === "RECURSIVE_CTE_NODE";
      const known = isRecursive ? [{ name, fields: [] }, ...tables] : tables;
      const fields = await this.#query(value.query.node, { ...outer, tables: known });
      tables = [{ name, fields: renamed(fields, value.aliases) }, ...tables];
    }
    const { cte_map, select_list, from_table, modifiers, ...clauses } = query;
    if (!select_list || !from_table) {
      const sides = [];
      for (const side of [query.left, query.right, ...(query.children ?? [])])
        if (side) sides.push(await this.#query(side, { ...outer, tables }));
      // The values of a union may be written in several ways.
      return (sides[0] ?? []).map(({ name }) => ({ name }));
    }

    const read = await this.#table(from_table, { ...outer, tables });
    const scope = { tables, fields: [read, ...outer.fields], query };
    await this.#visit(select_list, scope);
    const given = select_list.flatMap((node) => this.#fieldsOf(node, read));
    await this.#visit(clauses, { ...scope, fields: [read, given, ...outer.fields] });
    if (query.where_clause) await this.visitor.condition(query.where_clause);
    for (const modifier of modifiers ?? []) {
      const [first] = modifier.orders ?? [];
      const isByAll = first?.expression.columns && !first.expression.expr && hasKnownPlaces(query);
      if (isByAll)
        modifier.orders = given.map((_, index) => ({ ...first, expression: integerOf(index + 1) }));
      for (const order of modifier.orders ?? []) await this.#order(order, given, scope);
    }
    return given;
  }

  /** A bare name or number in ORDER BY is first of all one of the query's own columns. */
  async #order(order: { expression: Node }, given: Field[], scope: Scope): Promise<void> {
    const { column_names: [name, inner] = [], value } = order.expression;
    const selected = scope.query?.select_list ?? [];
    const isPlace = typeof value?.value === "number" && hasKnownPlaces(scope.query);
    const named = name === undefined || inner ? undefined : given.find((field) => sameName(field.name, name));
    const field = isPlace ? given[Number(value.value) - 1] : named;
    if (!field) await this.#visit(order.expression, scope);
    else if (!field.source) return;
    const own = field && selected.find((node) => this.sourceOf(node) === field.source);
    const column = { class: "COLUMN_REF", type: "COLUMN_REF", column_names: [field?.name ?? ""] };
    const expression = field ? { ...structuredClone(own ?? column), alias: "" } : order.expression;
    if (field) this.#sources.set(expression, field.source);
    const before = JSON.stringify(expression);
    await this.visitor.order(expression);
    if (JSON.stringify(expression) !== before) order.expression = expression;
  }

  #fieldsOf(node: Node, read: Field[]): Field[] {
    if (node.class !== "STAR") {
      const source = this.sourceOf(node);
      return [{ name: node.alias || (node.column_names?.at(-1) ?? ""), source }];
    }
    const fields = read.filter(
      ({ table = "" }) => !node.relation_name || sameName(table, node.relation_name),
    );
    return fields.map(({ name, source }) => ({ name, source: isPlainStar(node) ? source : undefined }));
  }

  async #table(node: Node, scope: Scope): Promise<Field[]> {
    if (node.type === "JOIN" && node.left && node.right) {
      const left = await this.#table(node.left, scope);
      const fields = [
        ...left,
        ...(await this.#table(node.right, { ...scope, fields: [left, ...scope.fields] })),
      ];
      await this.#visit(node.condition, { ...scope, fields: [fields, ...scope.fields] });
      return fields;
    }
    const table = node.alias || (node.table_name ?? "");
    const fields = node.subquery
      ? renamed(await this.#query(node.subquery.node, scope), [])
      : (scope.tables.find(({ name }) => sameName(name, node.table_name ?? ""))?.fields ?? []);
    const names = node.column_name_alias ?? [];
    return (names.length > 0 ? renamed(fields, names) : fields).map(({ name, source }) => ({
      name,
      table,
      source: source && { ...source, table: source.table && { ...source.table, alias: table } },
    }));
  }

  async #visit(part: unknown, scope: Scope): Promise<void> {
    if (typeof part !== "object" || part === null) return;
    const node = part as Node;
    // The parameters of a lambda hide columns.
    if (node.class === "LAMBDA") return;
    const { subquery, ...rest } = node;
    const [first] = subquery ? renamed(await this.#query(subquery.node, scope), []) : [];
    for (const child of Object.values(rest)) await this.#visit(child, scope);
    for (const { expression } of node.orders ?? []) await this.visitor.order(expression);
    if (!node.class) return;

    if (node.column_names) this.#sources.set(node, find(scope, node.column_names)?.source);
    else if (node.subquery_type === "SCALAR") this.#sources.set(node, first?.source);
    else if (PICKING.test(node.function_name ?? "")) {
      const source = this.sourceOf(node.children?.[0]);
      this.#sources.set(node, source && { ...source, table: undefined });
    }
    await this.visitor.expression(node, scope.query);
  }
}

function find({ fields }: Scope, names: string[]): Field | undefined {
  const [name = "", table] = names.toReversed();
  return fields
    .flat()
    .find(
      (field) => sameName(field.name, name) && (table === undefined || sameName(field.table ?? "", table)),
    );
}

function isPlainStar(node: Node): boolean {
  const isBare = Object.values(node).every((value) => !Array.isArray(value) || value.length === 0);
  return node.class === "STAR" && isBare && !node.columns;
}

/** Whether a query's fields are known by their number, which a star over a join or a nested query obscures. */
function hasKnownPlaces({ select_list = [], from_table, cte_map }: Node = {}): boolean {
  const isOfOneTable = from_table?.type === "BASE_TABLE" && !cte_map?.map.length;
  return select_list.every((node) =>
    isPlainStar(node) ? isOfOneTable : !/"class":"STAR"|"function_name":"unnest"/.test(JSON.stringify(node)),
  );
}

/** A query's fields as another query sees them. Those that are named by their number are not followed. */
function renamed(fields: Field[], names: string[]): Field[] {
  return fields.map(({ name, source }, index) => ({
    name: names[index] ?? name,
    source: source && names.length === 0 ? { ...source, table: undefined } : undefined,
  }));
}
