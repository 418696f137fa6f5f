import { ErrandError } from "../../shared/errors.js";
import { quoted, refuse, type Warn } from "../../shared/table/reading.js";
import type { LineProblem, Row } from "../../shared/text/lines.js";
import type { InputRows } from "./input.js";

const PLACEHOLDER = /\{\{([^{}]+)\}\}/g;
const MAX_FIELDS_LISTED = 60;

/** A name that lacks a brace. JSON has quotes, and is no slip. */
const SLIP = /\{+[\p{L}\p{N}_ .-]+\}+/u;

/** A query with `{{name}}` where a row's value goes. */
export class Template {
  readonly names: string[];
  /** Text that may have been meant as a placeholder. */
  readonly slip: string | undefined;

  constructor(private readonly text: string) {
    this.names = [...new Set([...text.matchAll(PLACEHOLDER)].map(([, name = ""]) => name.trim()))];
    this.slip = SLIP.exec(text.replace(PLACEHOLDER, "\n"))?.[0];
    if (this.names.length > 0) return;
    throw new ErrandError(
      "invalid_config",
      `--template ${JSON.stringify(text)} is the same for every row: write {{name}} for a column or a field, or {{line}} for a plain line.`,
    );
  }

  /** One pass, so that braces in a value stay text. */
  fill(row: Row): Row | LineProblem {
    const { line, value } = row;
    const missing = this.names.find((name) => valueAt(value, name) === undefined);
    if (missing !== undefined) return { line, message: `it has no field ${JSON.stringify(missing)}` };
    if (this.gapsIn(row).length === this.names.length)
      return { line, message: `it has nothing in ${quoted(this.names)}` };
    const query = this.text.replace(PLACEHOLDER, (_, name: string) => textAt(value, name.trim()));
    return { line, value: { query } };
  }

  /** The names for which the row has null or blank text. */
  gapsIn({ value }: Row): string[] {
    return this.names.filter((name) => textAt(value, name).trim() === "");
  }
}

/** `user.name` and `tags.0` reach into a field, unless one has that very name. */
export function valueAt(value: unknown, name: string): unknown {
  if (typeof value !== "object" || value === null) return undefined;
  if (Object.hasOwn(value, name)) return Reflect.get(value, name);
  const dot = name.indexOf(".");
  return dot < 0 ? undefined : valueAt(valueAt(value, name.slice(0, dot)), name.slice(dot + 1));
}

function textAt(value: Row["value"], name: string): string {
  const field = valueAt(value, name) ?? "";
  return typeof field === "string" ? field : JSON.stringify(field);
}

/** Each row with the template's query as its value. */
export async function* fillIn(template: Template, rows: InputRows, file: string, warn: Warn): InputRows {
  const sought = new SoughtFields(template.names);
  const gaps = new Map<string, { line: number; count: number }>();
  for await (const row of rows) {
    if ("message" in row) {
      yield row;
      continue;
    }
    sought.lookIn(row.value);
    const filled = template.fill(row);
    for (const name of "value" in filled ? template.gapsIn(row) : []) {
      const { line, count } = gaps.get(name) ?? { line: row.line, count: 0 };
      gaps.set(name, { line, count: count + 1 });
    }
    yield { ...filled, kept: row.kept };
  }
  for (const [name, { line, count }] of gaps) {
    const others = count > 1 ? ` and ${(count - 1).toLocaleString("en")} more` : "";
    warn(`${quoted([name])} is empty on line ${line}${others}, which leaves a gap in the query.`);
  }
  sought.check(file);
}

/** A field that no row has is a slip in the command, and not a fault of every row. */
export class SoughtFields {
  readonly #unseen: Set<string>;
  readonly #fields = new Set<string>();

  constructor(names: string[]) {
    this.#unseen = new Set(names);
  }

  lookIn(value: Row["value"]): void {
    for (const name of this.#unseen) if (valueAt(value, name) !== undefined) this.#unseen.delete(name);
    for (const field of this.#unseen.size > 0 ? Object.keys(value) : [])
      if (this.#fields.size < MAX_FIELDS_LISTED) this.#fields.add(field);
  }

  /** Call it after the last row. */
  check(file: string): void {
    if (this.#unseen.size > 0 && this.#fields.size > 0)
      throw refuse(
        `No line of ${file} has the field ${quoted(this.#unseen)}. Its fields: ${quoted(this.#fields)}.`,
      );
  }
}
