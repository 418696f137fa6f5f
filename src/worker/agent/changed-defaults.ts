import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import type { ReadyTool } from "../tools/toolbox.js";

type Schema = Record<string, unknown>;

const MAX_DEPTH = 32;
const BRANCHES = ["anyOf", "oneOf", "allOf"];

/** Says of each field that an input leaves out, if its default is no longer the one that a reviewer saw. */
export function changedDefaults(input: unknown, reviewed: Schema, tool: ReadyTool): string[] {
  const [before, now] = [defaultsFor(input, reviewed), defaultsFor(input, tool.jsonSchema)];
  const changed = [...new Set([...before.keys(), ...now.keys()])].filter(
    (path) => !isDeepStrictEqual(before.get(path), now.get(path)),
  );
  if (changed.length === 0) return [];
  // A default that is computed for each call, such as an id or the time, differs without any change.
  const afresh = defaultsFor(input, z.toJSONSchema(tool.inputSchema, { io: "input" }));
  const show = (value: unknown) => JSON.stringify(value)?.slice(0, 200) ?? "none";
  return changed
    .filter((path) => isDeepStrictEqual(now.get(path), afresh.get(path)))
    .map((path) => `the default of ${path} was ${show(before.get(path))} and is now ${show(now.get(path))}`);
}

function defaultsFor(input: unknown, root: Schema): Map<string, unknown> {
  const found = new Map<string, unknown>();
  const visit = (value: unknown, schema: unknown, path: string[], depth: number): void => {
    if (typeof schema !== "object" || schema === null || depth > MAX_DEPTH) return;
    const { properties = {}, items, prefixItems, additionalProperties, $ref, ...rest } = Object(schema);
    if (value === undefined && "default" in rest) found.set(path.join("."), rest.default);
    const target =
      typeof $ref === "string" &&
      $ref
        .split("/")
        .slice(1)
        .reduce((at, key) => Object(at)[key], root);
    for (const other of [target, ...BRANCHES.flatMap((keyword) => rest[keyword] ?? [])])
      visit(value, other, path, depth + 1);
    if (typeof value !== "object" || value === null) return;
    for (const key of new Set([...Object.keys(properties), ...Object.keys(value)])) {
      const inner = Array.isArray(value)
        ? (prefixItems?.[key] ?? items)
        : (properties[key] ?? additionalProperties);
      visit(Reflect.get(value, key), inner, [...path, key], depth + 1);
    }
  };
  // Through JSON, as a review's schema has come.
  visit(input, JSON.parse(JSON.stringify(root)), [], 0);
  return found;
}
