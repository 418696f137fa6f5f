import type { ErrorObject, Options, ValidateFunction } from "ajv";
import { Ajv2020 } from "ajv/dist/2020.js";
import { fullFormats } from "ajv-formats/dist/formats.js";
import { z } from "zod";
import { ErrandError, messageOf } from "../../shared/errors.js";
import type { JsonSchema } from "../../shared/json-schema/json-schema.js";
import { linearPattern } from "../../shared/json-schema/linear-pattern.js";
import { normalise } from "../../shared/json-schema/normalise.js";
import { compileSchema } from "../model/grammar/compile.js";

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

/** A value as the schema gives it back, and what is wrong with it. */
export interface Checked {
  value: unknown;
  issues: { path: PropertyKey[]; message: string }[];
}

/** Checks a value elsewhere, or gives nothing to have it checked here. */
export type Delegate = (value: unknown) => Promise<Checked> | undefined;

/** Compiles the check that `fromJsonSchema` makes. */
export function checkerFor(schema: JsonSchema): (value: unknown) => Checked {
  const validate = compile(normalise(schema));
  return (value) => {
    if (validate(value)) return { value, issues: [] };
    const places = (validate.errors ?? []).filter(isLargeInteger).map(pathOf);
    if (places.length > 0 && validate(converted(value, places, Number)))
      return { value: converted(value, places, BigInt), issues: [] };
    const errors = validate.errors?.slice(0, MAX_ISSUES) ?? [];
    return { value, issues: errors.map((error) => ({ path: pathOf(error), message: explain(error) })) };
  };
}

/**
 * A zod schema that accepts what `schema` does, and of which `z.toJSONSchema` gives it back normalised. It fills
 * in no defaults. An integer past 2^53 may come as a decimal string, and is given back as a `bigint`.
 * Throws `invalid_schema`.
 */
export function fromJsonSchema<Value = Record<string, unknown>>(schema: JsonSchema): z.ZodType<Value> {
  return delegating(schema, () => undefined);
}

/** @internal The same, but it has to be parsed asynchronously. */
export function delegating<Value = Record<string, unknown>>(
  schema: JsonSchema,
  delegate: Delegate,
): z.ZodType<Value> {
  const plain = normalise(schema);
  compileSchema(plain);
  let checker: ReturnType<typeof checkerFor> | undefined;
  const checked = z.unknown().check((payload) => {
    const take = ({ value, issues }: Checked) => {
      payload.value = value;
      for (const issue of issues) payload.issues.push({ code: "custom", input: value, ...issue });
    };
    const elsewhere = delegate(payload.value);
    if (elsewhere) return elsewhere.then(take);
    // Not before it is needed: of a request's many tools, one is called.
    checker ??= checkerFor(plain);
    return take(checker(payload.value));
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

function isLargeInteger({ keyword, params, data }: ErrorObject): boolean {
  const wantsNumber = keyword === "type" && /integer|number/.test(String(params.type));
  return (
    wantsNumber &&
    typeof data === "string" &&
    /^-?[1-9]\d+$/.test(data) &&
    !Number.isSafeInteger(Number(data))
  );
}

function converted(value: unknown, places: PropertyKey[][], convert: (digits: string) => unknown): unknown {
  const holder = { value: structuredClone(value) };
  for (const place of places) {
    const path = ["value", ...place];
    const key = path.pop() ?? "value";
    const parent = path.reduce<object>((outer, name) => Reflect.get(outer, name), holder);
    Reflect.set(parent, key, convert(Reflect.get(parent, key)));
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
