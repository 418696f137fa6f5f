import type { StepOf } from "../../input-schema.js";
import { findNamed, kindOf, type Relation, store } from "../relation.js";
import { comparable } from "../typing/convert.js";
import type { Workspace } from "../workspace.js";

/** Stable, with empty cells last. Text is ordered without regard to case or accents. */
export async function sort(workspace: Workspace, { from, columns }: Relation, step: StepOf<"sort">) {
  const keys: string[] = [];
  for (const { column, direction = "asc" } of step.orderBy) {
    const key = await comparable(workspace, from, findNamed(columns, column));
    keys.push(
      `${kindOf(key) === "text" ? `strip_accents(lower(${key.sql}))` : key.sql} ${direction} NULLS LAST`,
    );
  }
  return store(workspace, columns, `${from} ORDER BY ${keys.join(", ")}, place`);
}

/** Keeps the first row of each kind. */
export function deduplicate(workspace: Workspace, { from, columns }: Relation, step: StepOf<"deduplicate">) {
  const keys = (step.columns?.map((name) => findNamed(columns, name)) ?? columns).map(({ sql }) => sql);
  const firsts = `SELECT min(place) FROM ${from} GROUP BY ${keys.join(", ") || "()"}`;
  return store(workspace, columns, `${from} WHERE place IN (${firsts}) ORDER BY place`);
}

export function limit(workspace: Workspace, { from, columns }: Relation, step: StepOf<"limit">) {
  return store(workspace, columns, `${from} ORDER BY place LIMIT ${step.limit}`);
}
