import { mapStrings } from "../../../../shared/exact-json.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import type { Request, Transformed } from "../data-processes.js";
import type { Input, Step, StepOf } from "../input-schema.js";
import { wordsIn } from "../names.js";
import { loadSource, streamSource } from "./read/load-source.js";
import type { IsUsed } from "./read/source-file.js";
import { findNamed, kindOf, type Relation, store, withDistinctNames, withOrigins } from "./relation.js";
import { aggregate, pivot } from "./steps/aggregate.js";
import { derive, normalize } from "./steps/derive.js";
import { filter } from "./steps/filter.js";
import { join } from "./steps/join.js";
import { runSql } from "./steps/sql.js";
import { comparable } from "./typing/convert.js";
import type { Workspace } from "./workspace.js";
import { readRows, writeFile } from "./write.js";

export async function transform(
  workspace: Workspace,
  { transform: input, output, maxRows, maxBytes }: Extract<Request, { transform: unknown }>,
): Promise<Transformed> {
  const summary = await workspace.tryShortcut(() => summarizeInOnePass(workspace, input));
  let relation =
    summary?.relation ??
    (await loadSource(workspace, input.source, input.read ?? {}, usedColumns(input.steps)));
  for (const [index, step] of input.steps.entries()) {
    if (index < (summary?.stepsDone ?? 0)) continue;
    try {
      relation = await applyStep(
        workspace,
        withOrigins(relation),
        step,
        usedColumns(input.steps.slice(index)),
      );
    } catch (error) {
      if (!(error instanceof ToolError)) throw error;
      throw new ToolError(error.code, `Step ${index + 1} (${step.operation}): ${error.message}`);
    }
  }

  const validated =
    input.schema && (await (await import("./validate.js")).validate(workspace, relation, input.schema));
  relation = validated?.relation ?? relation;
  if (output) await writeFile(workspace, relation, output.path, output.format);
  const rejected = validated?.rejected;
  const room = maxBytes - (input.output ? 0 : Buffer.byteLength(JSON.stringify(rejected ?? [])));
  return {
    columns: relation.columns.map(({ name }) => name),
    ...(await readRows(workspace, relation, maxRows, room)),
    rejected,
    warnings: workspace.warnings,
    queryWarnings: workspace.queryWarnings,
  };
}

/** Filters and then an aggregate need neither the rows kept nor their order. */
async function summarizeInOnePass(workspace: Workspace, { source, steps, read }: Input) {
  const stepsDone = steps.findIndex(({ operation }) => operation !== "filter") + 1;
  if (read || steps[stepsDone - 1]?.operation !== "aggregate") return undefined;
  const isUsed = usedColumns(steps);
  let relation = await streamSource(workspace, source, isUsed);
  if (!relation) return undefined;
  for (const step of steps.slice(0, stepsDone)) relation = await applyStep(workspace, relation, step, isUsed);
  return { relation, stepsDone };
}

/**
 * Which columns of a source can bear on the result, so that the others need be neither kept nor typed. It errs
 * toward yes: a name counts wherever it stands as a word in a step, as `id` does in `id_2`.
 */
function usedColumns(steps: Step[]): IsUsed {
  const texts: string[] = [];
  for (const step of steps) {
    if (step.operation === "sql" || (step.operation === "deduplicate" && !step.columns)) break;
    mapStrings(step.operation === "join" ? step.on : step, (text) => texts.push(wordsIn(text)));
    if (step.operation === "select" || step.operation === "aggregate" || step.operation === "pivot") {
      const all = texts.join("");
      return (name) => all.includes(wordsIn(name));
    }
  }
  return () => true;
}

async function applyStep(
  workspace: Workspace,
  relation: Relation,
  step: Step,
  isUsed: IsUsed,
): Promise<Relation> {
  switch (step.operation) {
    case "filter":
      return filter(workspace, relation, step);
    case "select":
      return {
        ...relation,
        columns: withDistinctNames(step.columns.map((name) => findNamed(relation.columns, name))),
      };
    case "derive":
      return derive(workspace, relation, step);
    case "aggregate":
      return aggregate(workspace, relation, step);
    case "join":
      return join(
        workspace,
        relation,
        withOrigins(await loadSource(workspace, step.source, step.read ?? {}, isUsed)),
        step,
      );
    case "pivot":
      return pivot(workspace, relation, step);
    case "normalize":
      return normalize(workspace, relation, step);
    case "sort":
      return sort(workspace, relation, step);
    case "deduplicate":
      return deduplicate(workspace, relation, step);
    case "sql": {
      const tables = new Map([[step.as ?? "data", relation]]);
      for (const [name, source] of Object.entries(step.with ?? {}))
        tables.set(name, await loadSource(workspace, source, {}, isUsed));
      return runSql(workspace, tables, step.sql);
    }
    case "limit":
      return limit(workspace, relation, step);
  }
}

/** Stable, with empty cells last. Text is ordered without regard to case or accents. */
async function sort(workspace: Workspace, { from, columns }: Relation, step: StepOf<"sort">) {
  const keys: string[] = [];
  for (const { column, direction = "asc" } of step.orderBy) {
    const key = await comparable(workspace, from, findNamed(columns, column));
    keys.push(
      `${kindOf(key) === "text" ? `strip_accents(lower(${key.sql}))` : (key.instant ?? key.sql)} ${direction} NULLS LAST`,
    );
  }
  return store(workspace, columns, `${from} ORDER BY ${keys.join(", ")}, place`);
}

/** Keeps the first row of each kind. */
function deduplicate(workspace: Workspace, { from, columns }: Relation, step: StepOf<"deduplicate">) {
  const keys = (step.columns?.map((name) => findNamed(columns, name)) ?? columns).map(({ sql }) => sql);
  const firsts = `SELECT min(place) FROM ${from} GROUP BY ${keys.join(", ") || "()"}`;
  const kept = columns.map((column) => ({ ...column, isRepeated: false }));
  return store(workspace, kept, `${from} WHERE place IN (${firsts}) ORDER BY place`);
}

function limit(workspace: Workspace, { from, columns }: Relation, step: StepOf<"limit">) {
  return store(workspace, columns, `${from} ORDER BY place LIMIT ${step.limit}`);
}
