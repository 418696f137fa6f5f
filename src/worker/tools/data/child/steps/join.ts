import type { StepOf } from "../../input-schema.js";
import { type Column, findNamed, kindOf, type Relation, store, withDistinctNames } from "../relation.js";
import { asText, comparable, onOneScale } from "../typing/convert.js";
import { show } from "../wording.js";
import type { Workspace } from "../workspace.js";
import { folded } from "./near-matches.js";

/** Keeps every column of both sides, in the order of the left rows and then of the right. */
export async function join(workspace: Workspace, left: Relation, right: Relation, step: StepOf<"join">) {
  const conditions: string[] = [];
  for (const pair of [step.on].flat()) {
    let [one, other] = [findNamed(left.columns, pair.left), findNamed(right.columns, pair.right)];
    if (kindOf(one) === "date") other = await comparable(workspace, right.from, other, { isEquality: true });
    else if (kindOf(other) === "date")
      one = await comparable(workspace, left.from, one, { isEquality: true });
    // As numbers, the codes 00042 and 42 would be one.
    if (kindOf(one) !== kindOf(other)) [one, other] = [asText(one), asText(other)];
    if (kindOf(one) === "text") await warnOfMissedKeys(workspace, [left.from, one], [right.from, other]);
    conditions.push(onOneScale([one, other]).join(" = "));
  }
  const on = conditions.join(" AND ");
  const [[isDisjoint, ...repeats] = []] = await workspace.rows<[boolean, boolean, boolean]>(`
    SELECT EXISTS (FROM ${left.from}) AND EXISTS (FROM ${right.from}) AND count(*) = 0,
      count(*) > count(DISTINCT one.place), count(*) > count(DISTINCT other.place)
    FROM ${left.from} AS one JOIN ${right.from} AS other ON ${on}`);
  const columns = [left, right].flatMap((side, index) =>
    side.columns.map((column) => ({ ...column, isRepeated: column.isRepeated || repeats[index] })),
  );
  if (isDisjoint) {
    const pairs = [step.on].flat().map((pair) => `${show(pair.left)} = ${show(pair.right)}`);
    workspace.warn(`No rows match in the join on ${pairs.join(" and ")}. Check that these are the keys.`);
  }
  return store(
    workspace,
    withDistinctNames(columns),
    `${left.from} AS one ${step.type ?? "inner"} JOIN ${right.from} AS other ON ${on}
     ORDER BY one.place, other.place`,
  );
}

export function warnOfRepeats(workspace: Workspace, { name }: Column): void {
  workspace.warnOfQuery(
    `The join repeats rows, so a value of ${show(name)} may be counted more than once. To count each once, aggregate before joining.`,
  );
}

async function warnOfMissedKeys(workspace: Workspace, left: [string, Column], right: [string, Column]) {
  const keys = ([from, { sql }]: [string, Column]) => `SELECT DISTINCT ${sql} AS key FROM ${from}`;
  const loose = (key: string) => `ltrim(${folded(key)}, '0')`;
  const [missed] = await workspace.rows<[string, string]>(`
    SELECT one.key, other.key FROM (${keys(left)} EXCEPT ${keys(right)}) AS one
    JOIN (${keys(right)}) AS other ON ${loose("one.key")} = ${loose("other.key")} ORDER BY ALL LIMIT 1`);
  if (missed) {
    workspace.warn(
      `${show(missed[0])} in ${show(left[1].name)} was not joined to ${show(missed[1])} in ${show(right[1].name)}, since keys must be written alike. To join them, derive the key first.`,
    );
  }
}
