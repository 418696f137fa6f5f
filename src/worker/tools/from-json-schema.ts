import type { ErrorObject, Options, ValidateFunction } from "ajv";
import { Ajv2020 } from "ajv/dist/2020.js";
import { fullFormats } from "ajv-formats/dist/formats.js";
import { z } from "zod";
import { ErrandError, messageOf } from "../../shared/errors.js";
import { compileSchema } from "../grammar/compile.js";
import type { JsonSchema } from "../grammar/json-schema.js";
import { linearPattern } from "../grammar/linear-pattern.js";
import { normalise } from "../grammar/normalise.js";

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

/**
 * A zod schema that accepts what `schema` does, and of which `z.toJSONSchema` gives it back normalised. It fills
 * in no defaults. An integer past 2^53 may come as a decimal string, and is given back as a `bigint`.
 * Throws `invalid_schema`.
 */
export function fromJsonSchema<Value = Record<string, unknown>>(schema: JsonSchema): z.ZodType<Value> {
  const plain = normalise(schema);
  compileSchema(plain);
  let validate: ValidateFunction | undefined;
  const checked = z.unknown().check((payload) => {
    // Not before it is needed: of a request's many tools, one is called.
    validate ??= compile(plain);
    if (validate(payload.value)) return;
    const places = (validate.errors ?? []).filter(isLargeInteger).map(pathOf);
    if (places.length > 0 && validate(converted(payload.value, places, Number))) {
      payload.value = converted(payload.value, places, BigInt);
      return;
    }
    for (const error of validate.errors?.slice(0, MAX_ISSUES) ?? []) {
      payload.issues.push({
        code: "custom",
        input: error.data,
        path: pathOf(error),
        message: explain(error),
      });
    }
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
