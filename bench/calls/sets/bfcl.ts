import { readFileSync } from "node:fs";
import { join } from "node:path";
import { isJsonObject, type JsonSchema } from "../../../src/shared/json-schema/json-schema.js";
import type { Call, Case, ToolDefinition } from "./case.js";

export const BFCL_CATEGORIES = [
  "simple_python",
  "multiple",
  "irrelevance",
  "live_simple",
  "live_multiple",
  "parallel",
] as const;
export type BfclCategory = (typeof BFCL_CATEGORIES)[number];

export interface GoldCall {
  tool: string;
  /** The acceptable values of each parameter. `""` among them lets it be left out. */
  parameters: Record<string, unknown>;
}

export interface BfclCase extends Case {
  /** No calls for an irrelevance case, and several for a parallel one. */
  gold: GoldCall[];
}

interface QuestionLine {
  id: string;
  question: { role: string; content: string }[][];
  function: ToolDefinition[];
}

interface AnswerLine {
  id: string;
  ground_truth: Record<string, GoldCall["parameters"]>[];
}

const TYPES: Record<string, string> = { dict: "object", float: "number", tuple: "array", any: "string" };

export function loadBfcl(dataDirectory: string, category: BfclCategory): BfclCase[] {
  const file = `BFCL_v4_${category}.json`;
  const answers =
    category === "irrelevance"
      ? []
      : readLines<AnswerLine>(join(dataDirectory, "bfcl/possible_answer", file));
  const truths = new Map(answers.map((answer) => [answer.id, answer.ground_truth]));
  return readLines<QuestionLine>(join(dataDirectory, "bfcl", file)).map((line) => {
    const truth = category === "irrelevance" ? [] : truths.get(line.id);
    if (!truth) throw new Error(`bfcl/possible_answer/${file} has no answer for ${line.id}.`);
    const saidBy = (role: string) =>
      line.question.flatMap((turn) => turn.flatMap((said) => (said.role === role ? [said.content] : [])));
    const context = saidBy("system").join("\n");
    return {
      id: line.id,
      query: saidBy("user").join("\n"),
      ...(context && { context }),
      tools: line.function.map(({ name, description, parameters }) => ({
        name,
        description,
        parameters: toJsonSchema(parameters),
      })),
      gold: truth.flatMap(Object.entries).map(([tool, parameters]) => ({ tool, parameters })),
    };
  });
}

export function readLines<Line>(path: string): Line[] {
  return readFileSync(path, "utf8")
    .split("\n")
    .filter((line) => line.trim())
    .map((line) => JSON.parse(line));
}

export function toJsonSchema(schema: JsonSchema): JsonSchema {
  const convert = (inner: unknown): unknown =>
    Array.isArray(inner) ? inner.map(convert) : isJsonObject(inner) ? toJsonSchema(inner) : inner;
  const converted = { ...schema };
  if (typeof schema.type === "string") converted.type = TYPES[schema.type] ?? schema.type;
  for (const keyword of ["items", "additionalProperties"]) {
    if (keyword in schema) converted[keyword] = convert(schema[keyword]);
  }
  if (isJsonObject(schema.properties)) {
    const entries = Object.entries(schema.properties);
    converted.properties = Object.fromEntries(entries.map(([name, inner]) => [name, convert(inner)]));
  }
  return converted;
}

/** Whether the calls pair off with the gold's, in any order. No call at all is `{tool: "none"}` or `[]`. */
export function scoreBfcl({ gold }: Pick<BfclCase, "gold">, answer: Call | Call[]): boolean {
  const calls = [answer].flat().filter((call) => call.tool !== "none");
  return pairOff(gold, calls);
}

function pairOff([first, ...others]: GoldCall[], calls: Call[]): boolean {
  if (!first) return calls.length === 0;
  return calls.some(
    (call, index) =>
      call.tool === first.tool &&
      matches(first.parameters, call.input) &&
      pairOff(others, calls.toSpliced(index, 1)),
  );
}

/** A few gold objects give a key's one value bare. */
export function acceptableValues(listed: unknown): unknown[] {
  return Array.isArray(listed) ? listed : [listed];
}

function matches(gold: unknown, value: unknown): boolean {
  if (typeof gold === "string") return typeof value === "string" && standardise(gold) === standardise(value);
  if (Array.isArray(gold)) {
    if (!Array.isArray(value) || value.length !== gold.length) return false;
    return gold.every((item, index) => matches(item, value[index]));
  }
  if (!isJsonObject(gold)) return gold === value;
  if (!isJsonObject(value) || Object.keys(value).some((key) => !Object.hasOwn(gold, key))) return false;
  return Object.entries(gold).every(([key, listed]) =>
    acceptableValues(listed).some((option) =>
      Object.hasOwn(value, key) ? matches(option, value[key]) : option === "",
    ),
  );
}

function standardise(text: string): string {
  return text.toLowerCase().replace(/[ ,./\-_*^]/g, "");
}
