// Where a SELECT takes a column of text for numbers, dates or truth values, it is read as the other steps read it.
import { type Column, type Kind, kindOf, type Relation } from "../relation.js";
import { comparable, convert, inferAsked } from "../typing/convert.js";
import { dateLiteral, isIsoDate } from "../typing/dates.js";
import { show } from "../wording.js";
import { NUMBER_TEXT, type Workspace } from "../workspace.js";
import { textSubject } from "./filter-subject.js";
import { Scopes, type Source, type Visitor } from "./sql-scope.js";
import { callOf, type Node, replaceNode } from "./sql-tree.js";

const words = (text: string) => new Set(text.split(/\s+/));
const ON_NUMBERS =
  words(`* / // % ** ^ sum fsum avg mean product abs round floor ceil ceiling trunc sign sqrt pow power
  ln log log10 exp stddev stddev_pop stddev_samp variance var_pop var_samp corr quantile_cont`);
const ON_DATES =
  words(`year quarter month week weekofyear yearweek day dayofmonth dayofweek dayofyear weekday isodow isoyear
  hour minute second dayname monthname last_day strftime date_trunc datetrunc date_part datepart date_add time_bucket`);
const ON_SPANS = words("date_diff datediff date_sub datesub age epoch epoch_ms");
const ON_EITHER = words("+ - median least greatest");
const ON_TRUTHS = words("bool_and bool_or count_if countif");
const CALENDAR_PART = /^(?:day|week|month|quarter|year)s?$/i;
const EQUALITY = /EQUAL$|DISTINCT_FROM$|_IN$/;

/** Needed by a statement, which fails on text. Wished for by one that works on text too. Either is any ordered kind. */
type Demand = { needs: Kind } | { wishes: Kind } | "either" | "order";

/** Rewrites a query in place. A column keeps its text wherever the query only shows it or works on its letters. */
export class ValueReader implements Visitor {
  readonly #scopes = new Scopes(this);
  readonly #readings = new Map<string, Promise<Column | undefined>>();
  readonly #macros = new Map<string, string>();
  /** Casts to TIMESTAMP, which drop the offset, and the text that each had. */
  readonly #uncast = new WeakMap<Node, { text: Node; reading: Column }>();
  /** The sums and averages of a table's own column, each with its query. */
  readonly totals: { query: Node; source: Source }[] = [];

  constructor(private readonly workspace: Workspace) {}

  rewrite(query: Node, tables: Map<string, Relation>): Promise<void> {
    return this.#scopes.walk(query, tables);
  }

  async expression(node: Node, query: Node | undefined): Promise<void> {
    const { class: form, type = "", children = [] } = node;
    if (form === "CAST" && node.child) return this.#cast(node, node.child);
    if (type.startsWith("COMPARE_")) {
      const operands = [node.left, node.right, node.input, node.lower, node.upper, ...children];
      return this.#compare(
        type,
        operands.filter((each) => each !== undefined),
      );
    }
    if (form === "CONJUNCTION" || type === "OPERATOR_NOT")
      for (const each of children) await this.condition(each);
    for (const { when_expr } of node.case_checks ?? []) await this.condition(when_expr);
    if (node.filter) await this.condition(node.filter);
    if (type === "OPERATOR_COALESCE" && children.some((each) => kindOfLiteral(each) === "number"))
      await this.#readAll(children, { wishes: "number" });

    const name = node.function_name ?? "";
    const [first] = children;
    const source = this.#scopes.sourceOf(first);
    if (/^(?:sum|avg)$/.test(name) && form === "FUNCTION" && !node.distinct && query && source?.table)
      this.totals.push({ query, source });
    const part = String(first?.value?.value);
    if (ON_NUMBERS.has(name)) await this.#readAll(children, { needs: "number" });
    else if (ON_TRUTHS.has(name)) await this.#readAll(children, { wishes: "boolean" });
    else if (ON_DATES.has(name)) await this.#readAll(children, { needs: "date" }, part === "epoch");
    else if (ON_SPANS.has(name)) await this.#readAll(children, { needs: "date" }, !CALENDAR_PART.test(part));
    else if (ON_EITHER.has(name)) await this.#readAll(children, "either", children.every(this.#isColumn));
    else if (/^(?:arg_?(?:min|max)|(?:min|max)_by)$/.test(name) && children[1]) await this.order(children[1]);
    else if (/^(?:min|max)$/.test(name) && first && children.length === 1) {
      // The value comes back as it was written.
      const reading = await this.#reading(first, "order");
      const key = reading && callOf(await this.#macro(reading, true), first);
      if (key) Object.assign(node, { function_name: `arg_${name}`, children: [first, key] });
    }
  }

  order(node: Node): Promise<void> {
    return this.#readAll([node], "order", true);
  }

  condition(node: Node): Promise<void> {
    return this.#readAll([node], { wishes: "boolean" });
  }

  readonly #isColumn = (node: Node) => Boolean(this.#scopes.sourceOf(node)) || this.#uncast.has(node);

  async #cast(node: Node, child: Node): Promise<void> {
    const type = node.cast_type?.id ?? "";
    const kind = kindOfType(type);
    if (kind === "text" || kind === "json") return;
    const reading = await this.#reading(child, { wishes: kind });
    if (!reading) return;
    if (type === "TIMESTAMP" && reading.instant) this.#uncast.set(node, { text: child, reading });
    node.child = callOf(await this.#macro(reading, type.endsWith("ZONE")), child);
  }

  async #compare(type: string, operands: Node[]): Promise<void> {
    const kinds = operands.map((node) => {
      const source = this.#scopes.sourceOf(node);
      return source ? kindOf(source.column) : kindOfLiteral(node);
    });
    const texts = operands.flatMap(({ value }) => (value?.type.id === "VARCHAR" ? String(value.value) : []));
    const isEquality = EQUALITY.test(type);
    const kind = kinds.find((each) => each && each !== "text" && each !== "json");
    const isOfDates = kind === "date" || (texts.length > 0 && texts.every(isIsoDate));
    const isOfNumbers =
      kind === "number" || (!isEquality && texts.length > 0 && texts.every((text) => NUMBER_TEXT.test(text)));
    if (kind === "boolean") return this.#readAll(operands, { wishes: "boolean" });
    if (isOfDates && kind !== "number") return this.#compareDates(type, operands);
    if (isOfNumbers) await this.#readAll(operands, { wishes: "number" });
    else if (!isEquality && texts.length === 0)
      await this.#readAll(operands, "order", operands.every(this.#isColumn));
    if (texts.length > 0) for (const node of operands) await this.#compareText(node, texts, isEquality);
  }

  /** For a column that is still text, against texts that the query gives. */
  async #compareText(node: Node, texts: string[], isEquality: boolean): Promise<void> {
    const source = node.column_names && this.#scopes.sourceOf(node);
    if (!source || kindOf(source.column) !== "text") return;
    const [from, text] = asCell(source);
    if (isEquality) {
      const subject = await textSubject(this.workspace, from, text, texts);
      if (kindOf(subject) !== "text") await this.#apply(node, subject, false);
      return;
    }
    const reading = await this.#reading(node, "either");
    // Dates that start with their year have the order of their text.
    if (!reading || !(await this.workspace.exists(from, "NOT regexp_matches(cell, '^\\d{4}-\\d\\d-\\d\\d')")))
      return;
    this.workspace.warnOfQuery(
      `${show(text.name)} was compared with ${show(texts[0])} as text. To compare by value, give ${kindOf(reading) === "date" ? "a date as '2025-12-31'" : "a bare number"}.`,
    );
  }

  async #compareDates(type: string, operands: Node[]): Promise<void> {
    const literals = operands.map(textOf).filter(isIsoDate).map(dateLiteral);
    const hasDay = literals.length > 0 && literals.every((literal) => literal.type === "DATE");
    const isMirrored = !this.#isColumn(operands[0] as Node);
    const comparison = type
      .replace("COMPARE_", "")
      .replace(/LESS|GREATER/, (word) => (isMirrored === (word === "LESS") ? "GREATER" : "LESS"));
    for (const node of operands) {
      const column = this.#scopes.sourceOf(node)?.column;
      const reading = await this.#reading(node, { wishes: "date" });
      // SQL takes a day for its first moment. Text has no such rule to keep, and `>` could mean either.
      const isByDay = hasDay && comparison !== "GREATERTHAN";
      if (reading && isByDay) await this.#apply(node, { ...reading, sql: `${reading.sql}::DATE` }, false);
      else if (reading)
        await this.#apply(
          node,
          reading,
          literals.every((literal) => literal.instant) && !operands.some(this.#isDay),
        );
      const isSafe = /^(?:LESSTHAN|GREATERTHANOREQUALTO)$/.test(comparison) || (reading && isByDay);
      if (column && hasDay && !isSafe && (reading ?? column).type === "TIMESTAMP") {
        this.workspace.warnOfQuery(
          `${show(column.name)} holds times, and SQL takes a day for its midnight. To compare whole days, write ${show(column.name)}::DATE.`,
        );
      }
    }
  }

  readonly #isDay = (node: Node) => this.#scopes.sourceOf(node)?.column.type === "DATE";

  async #readAll(nodes: Node[], demand: Demand, isInstant = false): Promise<void> {
    for (const node of nodes) {
      if (typeof demand === "object" && "needs" in demand)
        await this.#readAll(branchesOf(node), demand, isInstant);
      const uncast = isInstant ? this.#uncast.get(node) : undefined;
      const reading = uncast?.reading ?? (await this.#reading(node, demand));
      if (reading) await this.#apply(node, reading, isInstant, uncast?.text);
    }
  }

  async #apply(node: Node, reading: Column, isInstant: boolean, text?: Node): Promise<void> {
    const macro = await this.#macro(reading, isInstant);
    replaceNode(node, (old) => callOf(macro, text ?? old));
  }

  /** How to read the text that an expression gives, as SQL over `cell`. Undefined for what is no such text. */
  #reading(node: Node, demand: Demand): Promise<Column | undefined> | undefined {
    const source = this.#scopes.sourceOf(node);
    const kinds = typeof demand === "object" && "needs" in demand ? ["text", "json"] : ["text"];
    if (!source || !kinds.includes(kindOf(source.column))) return undefined;
    const key = JSON.stringify([source.from, source.column.sql, demand]);
    if (!this.#readings.has(key)) this.#readings.set(key, this.#read(source, demand));
    return this.#readings.get(key);
  }

  async #read(source: Source, demand: Demand): Promise<Column | undefined> {
    const [from, text] = asCell(source);
    if (typeof demand === "string") {
      const read = await comparable(this.workspace, from, text, { isEquality: demand === "either" });
      return kindOf(read) === "text" ? undefined : read;
    }
    if ("needs" in demand) return convert(this.workspace, from, text, demand.needs);
    const found = await inferAsked(this.workspace, from, text, [demand.wishes]);
    if (!found) return convert(this.workspace, from, text, demand.wishes);
    if ("column" in found) return found.column;
    // Dates in doubt are refused, and those among other text get their warning. DuckDB reads 1.234 in one way only.
    if (demand.wishes === "date") await this.#read(source, "either");
    return undefined;
  }

  async #macro({ sql, instant }: Column, isInstant: boolean): Promise<string> {
    const body = isInstant && instant ? `${instant}::TIMESTAMPTZ` : sql;
    const known = this.#macros.get(body);
    if (known) return known;
    const name = this.workspace.newId();
    await this.workspace.run(`CREATE MACRO ${name}(cell) AS ${body}`);
    this.#macros.set(body, name);
    return name;
  }
}

function asCell({ from, column }: Source): [string, Column] {
  return [`(SELECT place, ${column.sql} AS cell FROM ${from})`, { ...column, sql: "cell" }];
}

/** The expressions among which a CASE or a COALESCE chooses. */
function branchesOf({ type, children = [], case_checks = [], else_expr }: Node): Node[] {
  if (type === "OPERATOR_COALESCE") return children;
  return else_expr ? [...case_checks.map(({ then_expr }) => then_expr), else_expr] : [];
}

function kindOfType(id: string): Kind {
  if (id.startsWith("TIMESTAMP")) return "date";
  return id === "DECIMAL" || id === "FLOAT" ? "number" : kindOf({ type: id });
}

/** Also of a cast, which is how the parser gives `true` and `DATE '2025-01-01'`. */
function kindOfLiteral({ cast_type, value }: Node): Kind | undefined {
  const id = cast_type?.id ?? value?.type.id;
  return id === undefined ? undefined : kindOfType(id);
}

function textOf({ value, child, cast_type }: Node): string {
  return String((cast_type ? child?.value : value)?.value);
}
