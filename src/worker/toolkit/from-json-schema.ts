import type { ErrorObject, Options, ValidateFunction } from "ajv";
import { Ajv2020 } from "ajv/dist/2020.js";
import { fullFormats } from "ajv-formats/dist/formats.js";
import { z } from "zod";
import { ErrandError, messageOf } from "../../shared/errors.js";
import { markNumber, unmarked } from "../../shared/exact-json.js";
import { isLongNumber } from "../../shared/json.js";
import type { JsonSchema } from "../../shared/json-schema/json-schema.js";
import { linearPattern } from "../../shared/json-schema/linear-pattern.js";
import { withRoundedLists } from "../../shared/json-schema/long-numbers.js";
import { normalise } from "../../shared/json-schema/normalise.js";
import { compileSchema } from "../model/grammar/compile.js";
import { takesMarkedNumbers, takingMarkedNumbers } from "./steps/long-numbers.js";

const MAX_LISTED_VALUES = 20;
const MAX_ISSUES = 100;

const AJV_OPTIONS: Options = {
  strict: false,
  logger: false,
  allErrors: true,
  verbose: true,
  ownProperties: true,
  multipleOfPrecision: 9,
  // Compiling the meta-schema costs more than most schemas do, and `normalise` has checked each keyword.
  meta: false,
  validateSchema: false,
  inlineRefs: false,
  // The library's pattern for this one backtracks without end on some texts.
  formats: { ...fullFormats, url: (text) => /^(https?|ftp):\/\/\S+$/i.test(text) && URL.canParse(text) },
  code: {
    optimize: false,
    regExp: Object.assign((source: string) => linearPattern(source), { code: "linearPattern" }),
  },
};

/** What is wrong with a value. */
export interface Checked {
  issues: { path: PropertyKey[]; message: string }[];
  /** The paths of the decimal strings that stand for numbers. */
  numbers: PropertyKey[][];
}

/** Checks a value elsewhere, or gives nothing to have it checked here. */
export type Delegate = (value: unknown) => Promise<Checked> | undefined;

/** Compiles the check that `fromJsonSchema` makes. */
export function checkerFor(schema: JsonSchema): (value: unknown) => Checked {
  const validate = compile(withRoundedLists(normalise(schema)));
  return (value) => {
    if (validate(value)) return { issues: [], numbers: [] };
    const numbers = (validate.errors ?? []).filter(isNumberAsText).map(pathOf);
    if (numbers.length > 0 && validate(converted(value, numbers, Number))) return { issues: [], numbers };
    const errors = validate.errors?.slice(0, MAX_ISSUES) ?? [];
    return { issues: errors.map((error) => ({ path: pathOf(error), message: explain(error) })), numbers: [] };
  };
}

/**
 * A zod schema that accepts what `schema` does, and of which `z.toJSONSchema` gives it back normalised. It fills
 * in no defaults. A long number may come as a decimal string. An integer past 2^53 is given back as a `bigint`, and a
 * decimal as the nearest number. Throws `invalid_schema`.
 */
export function fromJsonSchema<Value = Record<string, unknown>>(schema: JsonSchema): z.ZodType<Value> {
  return delegating(schema, () => undefined);
}

/** @internal The same for an input that goes on to a peer. Its tool sends `exactInput` of it. */
export function forPeer(schema: JsonSchema): z.ZodType<Record<string, unknown>> {
  return takingMarkedNumbers(fromJsonSchema(schema));
}

/** Apart from the parsed input, which a user's `needsApproval` reads and compares. */
const exactInputs = new WeakMap<object, unknown>();

/** @internal An input that such a schema has parsed, with its long numbers marked. */
export function exactInput(parsed: Record<string, unknown>): Record<string, unknown> {
  return Object(exactInputs.get(parsed) ?? parsed);
}

/** @internal The same, but it has to be parsed asynchronously. */
export function delegating<Value = Record<string, unknown>>(
  schema: JsonSchema,
  delegate: Delegate,
): z.ZodType<Value> {
  const plain = normalise(schema);
  compileSchema(plain);
  let checker: ReturnType<typeof checkerFor> | undefined;
  const checked: z.ZodUnknown = z.unknown().check((payload) => {
    const [given, isForPeer] = [payload.value, takesMarkedNumbers(checked)];
    const value = isForPeer ? unmarked(given) : given;
    const take = ({ issues, numbers }: Checked) => {
      payload.value = numbers.length > 0 ? converted(value, numbers, toNumber) : value;
      if (isForPeer) exactInputs.set(Object(payload.value), converted(given, numbers, markNumber));
      for (const issue of issues) payload.issues.push({ code: "custom", input: value, ...issue });
    };
    const elsewhere = delegate(value);
    if (elsewhere) return elsewhere.then(take);
    // Not before it is needed: of a request's many tools, one is called.
    checker ??= checkerFor(plain);
    return take(checker(value));
  });
  // A copy each time, because zod and its callers write into it.
  checked._zod.processJSONSchema = (_context, json) => void Object.assign(json, structuredClone(plain));
  return checked as z.ZodType<Value>;
}

function compile(schema: JsonSchema): ValidateFunction {
  // An instance holds on to all that it compiled, so each schema has its own.
  const ajv = new Ajv2020(AJV_OPTIONS);
  try {
    return ajv.compile(schema);
  } catch (cause) {
    const reason = cause instanceof RangeError ? 'its "$ref"s nest too deeply' : messageOf(cause);
    throw new ErrandError("invalid_schema", `This schema cannot check values: ${reason}.`, { cause });
  }
}

function toNumber(digits: string): bigint | number {
  return /^-?\d+$/.test(digits) ? BigInt(digits) : Number(digits);
}

function isNumberAsText({ keyword, params, data }: ErrorObject): boolean {
  if (keyword !== "type" || typeof data !== "string" || !isLongNumber(data)) return false;
  // Rounded, 1.000000000000000001 would pass for an integer.
  return (/^-?\d+(\.0+)?$/.test(data) ? /integer|number/ : /number/).test(String(params.type));
}

function converted(value: unknown, places: PropertyKey[][], convert: (digits: string) => unknown): unknown {
  const holder = { value: structuredClone(value) };
  for (const place of places) {
    const path = ["value", ...place];
    const key = path.pop() ?? "value";
    const parent = path.reduce<object>((outer, name) => Reflect.get(outer, name), holder);
    const given = Reflect.get(parent, key);
    // The branches of a union may each name the same place.
    if (typeof given === "string" && isLongNumber(given)) Reflect.set(parent, key, convert(given));
  }
  return holder.value;
}

function pathOf({ instancePath }: ErrorObject): PropertyKey[] {
  return instancePath
    .split("/")
    .slice(1)
    .map((part) =>
      /^(0|[1-9]\d{0,8})$/.test(part) ? Number(part) : part.replaceAll("~1", "/").replaceAll("~0", "~"),
    );
}

function explain({ keyword, params, message = "is not valid", parentSchema }: ErrorObject): string {
  const list = (values: unknown[]) =>
    values
      .slice(0, MAX_LISTED_VALUES)
      .map((value) => JSON.stringify(value))
      .join(", ");
  if (keyword === "enum") return `must be one of ${list(params.allowedValues)}`;
  if (keyword === "const") return `must be ${list([params.allowedValue])}`;
  const unknown = params.additionalProperty ?? params.unevaluatedProperty;
  if (unknown === undefined) return message;
  const known = list(Object.keys(parentSchema?.properties ?? {}));
  return `unknown field ${list([unknown.slice(0, 80)])}${known && ` (the fields: ${known})`}`;
}
