/**
 * A JSON Schema, draft 2020-12, as zod emits it or a user writes it. Two keywords of our own state
 * preferences, and leave the set of valid values as it is:
 *
 * - `x-bonus`, in nats, favours a branch of `anyOf`, or the presence of an optional property.
 * - `x-span-of` narrows a string to runs of whole words of a text. It is meant for such a branch.
 */
export interface JsonSchema {
  [keyword: string]: unknown;
}

export function isJsonObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** A keyword's value if it is an array, and no items if it is anything else. */
export function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

export function countOf(value: unknown, fallback: number): number {
  return typeof value === "number" && Number.isInteger(value) && value >= 0 ? value : fallback;
}

export function bonusOf(schema: unknown): number {
  const bonus = isJsonObject(schema) ? schema["x-bonus"] : 0;
  return typeof bonus === "number" && Number.isFinite(bonus) ? bonus : 0;
}

export function propertiesOf(schema: JsonSchema): Record<string, unknown> {
  return isJsonObject(schema.properties) ? schema.properties : {};
}
