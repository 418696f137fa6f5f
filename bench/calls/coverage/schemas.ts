import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../../src/shared/errors.js";
import { formatJson } from "../../../src/shared/json.js";
import { closeObjects } from "../../../src/shared/json-schema/close-objects.js";
import {
  isJsonObject,
  type JsonSchema,
  listOf,
  propertiesOf,
} from "../../../src/shared/json-schema/json-schema.js";
import { wrapSchema } from "../../../src/shared/json-schema/wrap-schema.js";
import { compileSchema } from "../../../src/worker/model/grammar/compile.js";
import { inputSchemaOf } from "../../../src/worker/model/grammar/input-schema.js";
import { startOf } from "../../../src/worker/model/grammar/matcher.js";
import { fromJsonSchema } from "../../../src/worker/toolkit/from-json-schema.js";
import { acceptableValues, BFCL_CATEGORIES, type BfclCase, loadBfcl, scoreBfcl } from "../sets/bfcl.js";

/** Ends the reason of a failure that no sound grammar and validator could avoid. */
export const INVALID_GOLD = "breaks the tool's own schema";

export interface Coverage {
  passed: number;
  total: number;
  /** The id of each case that did not pass, with the reason. */
  failures: string[];
}

/** How many schemas of JSONSchemaBench give a tool a grammar and a validator. */
export function jsonSchemaBench(dataDirectory: string): Coverage {
  const folder = join(dataDirectory, "jsonschemabench");
  const cases = readdirSync(folder)
    .filter((file) => file.endsWith(".jsonl"))
    .flatMap((file) => readFileSync(join(folder, file), "utf8").split("\n"))
    .filter((line) => line.trim())
    .map((line): { id: string; schema: JsonSchema } => JSON.parse(line));
  return tally(cases, ({ id, schema }) => {
    const inputSchema = fromJsonSchema(schema.type === "object" ? schema : wrapSchema(schema, "value"));
    // The validator is compiled when it is first used.
    inputSchema.safeParse({});
    startOf(compileSchema(inputSchemaOf({ name: id, inputSchema })));
  });
}

/** For how many BFCL cases the grammar of each gold call's tool admits one of the acceptable inputs. */
export function bfclGold(dataDirectory: string): Coverage {
  const cases = BFCL_CATEGORIES.flatMap((category) => loadBfcl(dataDirectory, category));
  return tally(
    cases.filter(({ gold }) => gold.length > 0),
    checkGold,
  );
}

function tally<Case extends { id: string }>(cases: Case[], check: (each: Case) => void): Coverage {
  const failures = cases.flatMap((each) => {
    try {
      check(each);
      return [];
    } catch (error) {
      return `${each.id}: ${messageOf(error)}`;
    }
  });
  return { passed: cases.length - failures.length, total: cases.length, failures };
}

function checkGold({ gold, tools }: BfclCase): void {
  for (const { tool, parameters } of gold) {
    const definition = tools.find(({ name }) => name === tool);
    if (!definition) throw new Error(`${tool} is not among its tools`);
    const schema = inputSchemaOf({ name: tool, inputSchema: closeObjects(definition.parameters) });
    const start = startOf(compileSchema(schema));
    const someInput = (passes: (input: unknown) => boolean | undefined) => {
      for (const input of acceptable(parameters, schema)) if (passes(input)) return true;
      return false;
    };
    if (someInput((input) => start.advance(Buffer.from(formatJson(input)))?.position.complete)) continue;
    const published = fromJsonSchema(definition.parameters);
    const isValid = someInput((input) => published.safeParse(input).success);
    throw new Error(`the gold input of ${tool} ${isValid ? "is valid, and not admitted" : INVALID_GOLD}`);
  }
}

/** The values that score as `gold`, with properties in the schema's order. */
function* acceptable(gold: unknown, schema: unknown): Generator<unknown> {
  const own = isJsonObject(schema) ? schema : {};
  if (Array.isArray(gold)) {
    yield* combinations(gold.map((item) => [...acceptable(item, own.items)]));
  } else if (isJsonObject(gold)) {
    const properties = propertiesOf(own);
    const names = Object.keys({ ...properties, ...gold }).filter((name) => Object.hasOwn(gold, name));
    const entries = names.map((name) =>
      acceptableValues(gold[name]).flatMap((option) => [
        ...(option === "" ? [[]] : []),
        ...Array.from(acceptable(option, properties[name]), (value) => [[name, value] as const]),
      ]),
    );
    for (const chosen of combinations(entries)) yield Object.fromEntries(chosen.flat());
  } else {
    yield gold;
    // The scorer ignores case and punctuation, so a listed value may be right in another spelling.
    const expected = { gold: [{ tool: "tool", parameters: { value: [gold] } }] };
    yield* listOf(own.enum).filter((value) => scoreBfcl(expected, { tool: "tool", input: { value } }));
  }
}

function* combinations<Item>([first, ...others]: Item[][]): Generator<Item[]> {
  if (!first) yield [];
  else for (const rest of combinations(others)) for (const item of first) yield [item, ...rest];
}
