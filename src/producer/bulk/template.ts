import { ErrandError } from "../../shared/errors.js";
import type { LineProblem, Row } from "../../shared/text/lines.js";

const PLACEHOLDER = /\{\{([^{}]+)\}\}/g;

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

export function quoted(names: Iterable<string>): string {
  return [...names].map((name) => JSON.stringify(name.slice(0, 80))).join(", ");
}
