// References such as `{{orders.rows}}`, by which a step's input uses the data of earlier steps.
import { z } from "zod";
import {
  isMarked,
  mapStrings,
  markNumber,
  toExactJson,
  unmarked,
  withoutMarks,
} from "../../../shared/exact-json.js";
import { isLongNumber, toJson } from "../../../shared/json.js";
import { isJsonObject, listOf, propertiesOf } from "../../../shared/json-schema/json-schema.js";
import { mapLongNumbers, type Takes } from "../../../shared/json-schema/long-numbers.js";
import type { Call } from "../../../shared/run/step.js";
import { type Table, tableSchema } from "../../../shared/run/table.js";
import { ToolError } from "../tool-error.js";
import { takesMarkedNumbers } from "./long-numbers.js";
import type { References } from "./sub-steps.js";

/** `{{id}}` or `{{id.key.0}}`. A backslash before the braces makes them text. `{{id[0]}}` is matched so that it is refused. */
const REFERENCE =
  /\\\{\{|\{\{ {0,4}([\w-]{1,64}|-?\d[\deE+]{0,400})((?:\[\d{1,9}\]){0,8}(?:\.[^{}.]{1,200}){0,32})\}\}/g;
const MAX_LISTED_KEYS = 20;
/** A larger value stays in the step that made it, and the journal holds only the reference to it. */
const MAX_INLINED_LENGTH = 16_384;

/** The data of earlier steps, by their ids. Long numbers in it may be marked. */
export type Results = ReadonlyMap<string, unknown>;

/** The data of a step that wrote a file. A later step wants the file, and has no use for a reference to this. */
export const writtenFileSchema = z.strictObject({ path: z.string(), bytes: z.number(), outcome: z.string() });
export type WrittenFile = z.output<typeof writtenFileSchema>;

interface FillOptions {
  /** Gives text even for a template that is one reference, which otherwise stands for the value itself. */
  asText?: boolean;
  /** Applied to each value that is put into text, such as `encodeURIComponent`. */
  encode?(text: string): string;
  /** For a tool that reads references itself: its own stay as they are, and none can come from a value. */
  isReadAgain?: boolean;
}

/** Passes the data of earlier steps on to the input of a later one. */
export function referencesTo(results: Results): References {
  type Arguments = Parameters<References["resolve"]>;
  const fillAll = (
    keep: (template: string, fillIn: () => unknown) => unknown,
    ...[input, { jsonSchema, role }]: Arguments
  ) =>
    Object.fromEntries(
      Object.entries(input).map(([field, value]) => {
        const asText = typeof value === "string" && takesOnlyText(jsonSchema, field);
        const options = { asText, isReadAgain: role === "composite" };
        return [
          field,
          mapStrings(value, (template) => keep(template, () => fill(template, results, options))),
        ];
      }),
    );

  return {
    names: [...results.keys()].map((id) => `{{${id}}}`),
    resolve: (input, tool) =>
      settle(
        fillAll((_template, fillIn) => fillIn(), input, tool),
        tool,
        (text, takes) => (takes === "string" ? withoutMarks(text) : text),
      ),
    inline: (input, tool) =>
      settle(
        fillAll(
          (template, fillIn) => {
            try {
              const value = fillIn();
              const json = toJson(value);
              // Braces in a value would be read as a reference when the input is resolved.
              return json.length > MAX_INLINED_LENGTH || json.includes("{{") ? template : value;
            } catch {
              // Resolving fails in the same way, once the call is on record and can be repaired.
              return template;
            }
          },
          input,
          tool,
        ),
        tool,
        (text, takes) => (takes === "either" ? numberReference(withoutMarks(text)) : withoutMarks(text)),
      ),
  };
}

/** Gives each marked number of an input the form that its place calls for. */
function settle(
  ...[input, tool, write]: [...Parameters<References["resolve"]>, (marked: string, takes: Takes) => string]
): Call["input"] {
  if (!takesMarkedNumbers(tool.inputSchema)) return unmarked(input);
  return Object(
    mapLongNumbers(input, tool.jsonSchema, (text, takes) => (isMarked(text) ? write(text, takes) : text)),
  );
}

function takesOnlyText(schema: Record<string, unknown>, field: string): boolean {
  const forms = [schema, ...listOf(schema.anyOf ?? schema.oneOf)].filter(isJsonObject);
  const properties = forms.map((form) => propertiesOf(form)[field]).filter(isJsonObject);
  return properties.length > 0 && properties.every(({ type }) => type === "string");
}

/** `{{12345678901234567890}}` is that number, where its digits alone would be a string. */
export function numberReference(digits: string): string {
  return `{{${digits}}}`;
}

/** The ids that the strings of a JSON value refer to. */
export function referencesIn(value: unknown): string[] {
  const ids = new Set<string>();
  mapStrings(value, (text) => {
    for (const [, id, path] of text.matchAll(REFERENCE))
      if (id !== undefined && !isLongNumber(id + path)) ids.add(id);
  });
  return [...ids];
}

/** A template with its references filled in, in one pass: whatever a value holds stays text. */
export function fill(template: string, results: Results, options: FillOptions = {}): unknown {
  const { asText, encode = (text: string) => text, isReadAgain } = options;
  const [first] = template.matchAll(REFERENCE);
  const [whole, firstId, firstPath = ""] = first ?? [];
  if (!asText && whole === template && firstId !== undefined && isKnown(firstId, firstPath, results)) {
    const value = lookUp(firstId, firstPath, results);
    return isReadAgain ? mapStrings(value, escapeBraces) : value;
  }
  const fillText = (text: string) =>
    text.replace(REFERENCE, (_whole, id: string | undefined, path: string) =>
      id === undefined ? "{{" : encode(textOf(lookUp(id, path, results))),
    );
  if (!isReadAgain) return fillText(template);

  // All between two of the tool's own references is escaped as one, since braces may meet where a value ends.
  let [filled, from] = ["", 0];
  for (const { 0: own, 1: id, 2: path = "", index } of template.matchAll(REFERENCE)) {
    if (id === undefined || isKnown(id, path, results)) continue;
    filled += escapeBraces(fillText(template.slice(from, index)));
    if (filled.endsWith("\\")) {
      throw new ToolError(
        "invalid_input",
        `The value before ${own} ends in a backslash, which would make that reference text. Put something between the two.`,
      );
    }
    filled += own;
    from = index + own.length;
  }
  return filled + escapeBraces(fillText(template.slice(from)));
}

function escapeBraces(text: string): string {
  return text.replaceAll("{{", "\\{{");
}

function isKnown(id: string, path: string, results: Results): boolean {
  return results.has(id) || isLongNumber(id + path);
}

function lookUp(id: string, path: string, results: Results): unknown {
  if (!results.has(id) && isLongNumber(id + path)) return markNumber(id + path);
  const reference = `{{${id}${path}}}`;
  if (!results.has(id)) {
    const ids = [...results.keys()].join(", ") || "none";
    throw new ToolError(
      "invalid_input",
      `${reference} names no earlier result. There are: ${ids}. For the braces themselves, write \\{{.`,
    );
  }
  let value = results.get(id);
  let table: Table | undefined;
  const keys = path === "" ? [] : path.trimEnd().replace(/^\./, "").split(".");
  for (const key of keys) {
    const isRow =
      Array.isArray(value) && table !== undefined && table.rows !== value && table.columns !== value;
    const columns = isRow ? (table?.columns ?? []) : [];
    const name = columns.includes(key) ? String(columns.indexOf(key)) : key;
    table = asTable(value) ?? (isRow ? undefined : table);
    if (typeof value !== "object" || value === null || !Object.hasOwn(value, name)) {
      const hint = /\[\d+\]/.test(key) ? " Write an index as .0, not as [0]." : "";
      throw new ToolError(
        "invalid_input",
        `${reference} leads nowhere: there is no ${JSON.stringify(key)} in ${describe(value, columns)}.${hint}`,
      );
    }
    value = Reflect.get(value, name);
  }
  // A table's cells are whole even where its rows are not all there.
  const isPartOfRows = table?.truncated && (value === table.rows || keys.at(-1) === "length");
  const root = results.get(id);
  const isPartOfPage = isJsonObject(root) && root.truncated === true && !asTable(root);
  if (isPartOfRows || isPartOfPage || asTable(value)?.truncated) {
    throw new ToolError(
      "invalid_input",
      `${reference} was cut short, so anything made from it would be wrong. Narrow "${id}", or raise its tool's limits.`,
    );
  }
  return value;
}

function asTable(value: unknown): Table | undefined {
  // The rows may be many, and are not looked at.
  const isTable =
    isJsonObject(value) &&
    Array.isArray(value.rows) &&
    tableSchema.safeParse({ ...value, rows: value.rows.slice(0, 1) }).success;
  return isTable ? (value as Table) : undefined;
}

function describe(value: unknown, columns: string[]): string {
  const list = (keys: string[]) => keys.slice(0, MAX_LISTED_KEYS).join(", ");
  if (columns.length > 0) return `a row with the columns ${list(columns)}`;
  if (Array.isArray(value)) return `a list of ${value.length}`;
  return isJsonObject(value)
    ? `an object with the keys ${list(Object.keys(value))}`
    : `a ${value === null ? "null" : typeof value}`;
}

/** A table becomes Markdown, and anything else but a string JSON. */
function textOf(value: unknown): string {
  const table = asTable(value);
  if (!table) return typeof value === "string" ? withoutMarks(value) : toExactJson(value);
  const cell = (item: unknown) =>
    item === null
      ? ""
      : textOf(item)
          .replace(/[\\|]/g, "\\$&")
          .replace(/[\r\n]+/g, " ");
  const lines = [table.columns, table.columns.map(() => "---"), ...table.rows];
  return lines.map((cells) => `| ${cells.map(cell).join(" | ")} |`).join("\n");
}
