import { Ajv, type ErrorObject, type Options, type ValidateFunction } from "ajv";
import { Ajv2020 } from "ajv/dist/2020.js";
import formats from "ajv-formats";
import { z } from "zod";
import { ErrandError, messageOf } from "../../shared/errors.js";
import type { JsonSchema } from "../grammar/json-schema.js";

const MAX_LISTED_VALUES = 20;

/** Many published patterns have escapes, such as `\_`, that the `u` flag forbids. */
function lenientRegExp(pattern: string, flags: string): RegExp {
  try {
    return new RegExp(pattern, flags);
  } catch {
    return new RegExp(pattern);
  }
}

const AJV_OPTIONS: Options = {
  strict: false,
  logger: false,
  allErrors: true,
  verbose: true,
  ownProperties: true,
  multipleOfPrecision: 9,
  // Compiling the meta-schema costs more than most schemas do, and each keyword is checked as it is compiled.
  meta: false,
  validateSchema: false,
  code: { regExp: Object.assign(lenientRegExp, { code: "lenientRegExp" }) },
};

/**
 * A zod schema that accepts what `schema` does, and of which `z.toJSONSchema` gives `schema` back. It fills in
 * no defaults. An integer past 2^53 may come as a decimal string, and is given back as a `bigint`.
 * Throws `invalid_schema`.
 */
export function fromJsonSchema<Value = Record<string, unknown>>(schema: JsonSchema): z.ZodType<Value> {
  const validate = compile(schema);
  const checked = z.unknown().check((payload) => {
    if (validate(payload.value)) return;
    const places = (validate.errors ?? []).filter(isLargeInteger).map(pathOf);
    if (places.length > 0 && validate(converted(payload.value, places, Number))) {
      payload.value = converted(payload.value, places, BigInt);
      return;
    }
    for (const error of validate.errors ?? []) {
      payload.issues.push({
        code: "custom",
        input: error.data,
        path: pathOf(error),
        message: explain(error),
      });
    }
  });
  // A copy each time, because zod and its callers write into it.
  checked._zod.processJSONSchema = (_context, json) => void Object.assign(json, structuredClone(schema));
  return checked as z.ZodType<Value>;
}

function compile(schema: JsonSchema): ValidateFunction {
  // An instance holds on to all that it compiled, so each schema has its own.
  const ajv = /draft-0[4-7]/.test(String(schema.$schema)) ? new Ajv(AJV_OPTIONS) : new Ajv2020(AJV_OPTIONS);
  formats.default(ajv);
  try {
    // With `$async`, Ajv would return a promise, which reads as "valid".
    return ajv.compile({ ...schema, $async: false });
  } catch (cause) {
    throw new ErrandError("invalid_schema", `This is no valid JSON Schema: ${messageOf(cause)}.`, { cause });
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
