import { ErrandError } from "../../shared/errors.js";
import type { LineProblem, Row } from "../rows/row.js";

const PLACEHOLDER = /\{\{([^{}]+)\}\}/g;

/** A query with `{{name}}` where a row's value goes. */
export class Template {
  readonly names: string[];

  constructor(private readonly text: string) {
    this.names = [...new Set([...text.matchAll(PLACEHOLDER)].map(([, name = ""]) => name.trim()))];
    if (this.names.length > 0) return;
    throw new ErrandError(
      "invalid_config",
      `--template ${JSON.stringify(text)} is the same for every row: write {{name}} for a column or a field, or {{line}} for a plain line.`,
    );
  }

  /** One pass, so that braces in a value stay text. */
  fill({ line, value }: Row): Row | LineProblem {
    const missing = this.names.find((name) => !Object.hasOwn(value, name));
    if (missing !== undefined) return { line, message: `it has no field ${JSON.stringify(missing)}` };
    const textOf = (name: string) => {
      const field = value[name] ?? "";
      return typeof field === "string" ? field : JSON.stringify(field);
    };
    if (this.names.every((name) => textOf(name).trim() === ""))
      return { line, message: `it has nothing in ${quoted(this.names)}` };
    return {
      line,
      value: { query: this.text.replace(PLACEHOLDER, (_, name: string) => textOf(name.trim())) },
    };
  }
}

export function quoted(names: Iterable<string>): string {
  return [...names].map((name) => JSON.stringify(name.slice(0, 80))).join(", ");
}
