import type { Column } from "../catalog.js";

const KINDS = [
  ["list", /\[\]$/],
  ["boolean", /^boolean$/],
  ["integer", /^((tiny|small|medium|big)?int(eger)?|year)\b/],
  ["decimal", /^(numeric|decimal)\b/],
  ["single", /^(real|float)\b/],
  ["double", /^double\b/],
  ["timestamp", /^(timestamp|datetime)\b/],
  ["date", /^date$/],
  ["uuid", /^uuid$/],
  ["text", /^(character|(var)?char|bpchar|(ci|tiny|medium|long)?text|name)\b/],
] as const;

export type ColumnKind = (typeof KINDS)[number][0] | "enum" | "other";

/** On a server, a column's declared type tells what it holds. */
export function kindOf({ type, labels }: Column): ColumnKind {
  return labels ? "enum" : (KINDS.find(([, pattern]) => pattern.test(type))?.[0] ?? "other");
}

export function isNumeric(kind: ColumnKind): boolean {
  return ["integer", "decimal", "single", "double"].includes(kind);
}
