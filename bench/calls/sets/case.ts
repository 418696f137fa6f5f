import type { JsonSchema } from "../../../src/shared/json-schema/json-schema.js";

export type Input = Record<string, unknown>;

/** The tool is "none" when the request was declined. */
export interface Call {
  tool: string;
  input: unknown;
}

export interface ToolDefinition {
  name: string;
  description: string;
  parameters: JsonSchema;
  examples?: { query: string; input: Input }[];
}

/** All that a contestant may see of a case. */
export interface Case {
  id: string;
  query: string;
  context?: string;
  tools: ToolDefinition[];
}

/** One item from the middle of each of `limit` equal stretches, in order. */
export function evenSample<Item>(items: Item[], limit: number): Item[] {
  if (limit >= items.length) return items;
  const chosen = new Set(
    Array.from({ length: limit }, (_, index) => Math.floor(((index + 0.5) * items.length) / limit)),
  );
  return items.filter((_, index) => chosen.has(index));
}

/** The first of each list, then the second of each, and so on. */
export function interleave<Item>(lists: Item[][]): Item[] {
  const length = Math.max(0, ...lists.map((list) => list.length));
  return Array.from({ length }, (_, index) => lists.flatMap((list) => list.slice(index, index + 1))).flat();
}

/** An even sample of each group, interleaved. A plain one of interleaved groups may hit only one of them. */
export function sampleByGroup<Item>(items: Item[], limit: number, groupOf: (item: Item) => unknown): Item[] {
  const groups = [...new Set(items.map(groupOf))];
  const grouped = groups.map((group) => items.filter((item) => groupOf(item) === group));
  const chosen = new Set(evenSample(grouped.flat(), limit));
  return interleave(grouped.map((members) => members.filter((item) => chosen.has(item))));
}
