import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import type { ReadyTool } from "../toolkit/toolbox.js";

type Schema = Record<string, unknown>;

const MAX_DEPTH = 32;
const BRANCHES = ["anyOf", "oneOf", "allOf"];

/** How a tool's present schema would make another call of an input than the schema that its reviewer saw. */
export function changesSinceReview(input: unknown, reviewed: Schema, tool: ReadyTool): string[] {
  const [before, now] = [read(input, reviewed), read(input, tool.jsonSchema)];
  // Within the input, an object drops the fields that it does not know.
  const dropped = [...before.known].filter((path) => !now.known.has(path));
  const changed = [...new Set([...before.defaults.keys(), ...now.defaults.keys()])].filter(
    (path) => !isDeepStrictEqual(before.defaults.get(path), now.defaults.get(path)),
  );
  // A default that is computed for each call, such as an id or the time, differs without any change.
  const afresh = changed.length > 0 ? read(input, z.toJSONSchema(tool.inputSchema, { io: "input" })) : now;
  const show = ({ defaults }: Reading, path: string) =>
    JSON.stringify(defaults.get(path))?.slice(0, 200) ?? "none";
  return [
    ...dropped.map((path) => `it no longer has the field ${path}`),
    ...changed
      .filter((path) => isDeepStrictEqual(now.defaults.get(path), afresh.defaults.get(path)))
      .map((path) => `the default of ${path} was ${show(before, path)} and is now ${show(now, path)}`),
  ];
}

/** What a schema makes of an input, by the paths of its fields. */
interface Reading {
  known: Set<string>;
  /** Of those that the input leaves out. */
  defaults: Map<string, unknown>;
}

function read(input: unknown, root: Schema): Reading {
  const found: Reading = { known: new Set(), defaults: new Map() };
  const visit = (value: unknown, schema: unknown, path: string[], depth: number): void => {
    if (typeof schema !== "object" || schema === null || depth > MAX_DEPTH) return;
    const { properties = {}, items, prefixItems, additionalProperties, $ref, ...rest } = Object(schema);
    if (value !== undefined) found.known.add(path.join("."));
    else if ("default" in rest) found.defaults.set(path.join("."), rest.default);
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
