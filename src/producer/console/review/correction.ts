import { fromJson } from "../../../shared/json.js";

type Input = Record<string, unknown>;

export interface Field {
  name: string;
  type: "string" | "number" | "integer" | "boolean" | "enum";
  description: string | undefined;
  isRequired: boolean;
  /** Every value that it may have, where they can be listed. */
  choices: unknown[] | undefined;
}

/** An input under correction: as JSON text, or as the text of those fields that were touched. */
export type Correction = { json: string } | { input: Input; edits: Record<string, string> };

/** What has been typed into the review of a call. */
export interface CallDraft {
  kind: "call";
  correction: Correction;
  comment: string;
}

export const asJson = (input: Input): Correction => ({ json: JSON.stringify(input, null, 2) });

export const uncorrected = (schema: Record<string, unknown>, input: Input): Correction =>
  fieldsOf(schema, input) ? { input, edits: {} } : asJson(input);

const isScalar = (value: unknown) => typeof value !== "object" || value === null;

/** The fields of a form that can show all of this input, or nothing where it takes JSON. */
export function fieldsOf(schema: Record<string, unknown>, input: Input): Field[] | undefined {
  const required = Array.isArray(schema.required) ? schema.required : [];
  const fields: Field[] = [];
  for (const [name, property] of Object.entries(schema.properties ?? {})) {
    const { type, enum: listed, description } = Object(property);
    const common = { name, description, isRequired: required.includes(name) };
    if (Array.isArray(listed) && listed.every(isScalar))
      fields.push({ ...common, type: "enum", choices: listed });
    else if (type === "boolean") fields.push({ ...common, type, choices: [true, false] });
    else if (["string", "number", "integer"].includes(type))
      fields.push({ ...common, type, choices: undefined });
    else return undefined;
  }
  const showsAll = Object.entries(input).every(
    ([name, value]) => isScalar(value) && fields.some((field) => field.name === name),
  );
  return fields.length > 0 && showsAll ? fields : undefined;
}

/** A choice goes by its JSON, which tells 1 from "1", and the empty string from no choice. */
export function textOf({ choices }: Field, value: unknown): string {
  if (value === undefined) return "";
  return choices ? JSON.stringify(value) : String(value);
}

/** Throws where the correction is not a JSON object. Whether that fits the tool is for the API to say. */
export function readCorrection(correction: Correction, fields: Field[] = []): Input {
  if ("json" in correction) return parseObject(correction.json);
  const input = { ...correction.input };
  for (const field of fields.filter(({ name }) => Object.hasOwn(correction.edits, name))) {
    const value = readField(field, correction.edits[field.name] ?? "");
    if (value === undefined) delete input[field.name];
    else input[field.name] = value;
  }
  return input;
}

function readField({ type, choices, isRequired }: Field, text: string): unknown {
  if (type === "string") return text || isRequired ? text : undefined;
  if (text.trim() === "") return undefined;
  if (choices) return JSON.parse(text);
  // Past 2^53 a number would lose digits, so those travel as text, as they do in `fromJson`.
  const isRounded = /^\s*-?\d+\s*$/.test(text) && !Number.isSafeInteger(Number(text));
  return Number.isFinite(Number(text)) && !isRounded ? Number(text) : text.trim();
}

function parseObject(json: string): Input {
  let value: unknown;
  try {
    value = fromJson(json);
  } catch (error) {
    throw new Error(`This is not valid JSON: ${Object(error).message}.`);
  }
  if (isScalar(value) || Array.isArray(value)) throw new Error("This must be a JSON object, in braces.");
  return value as Input;
}
