import type { StepOf } from "../../input-schema.js";
import { compileExpression } from "../expression/compile.js";
import { findNamed, putColumn, type Relation } from "../relation.js";
import { numberLiteral } from "../sql-text.js";
import { convert, widened } from "../typing/convert.js";
import type { Workspace } from "../workspace.js";
import { parseExpression } from "./parse-expression.js";

export async function derive(workspace: Workspace, relation: Relation, step: StepOf<"derive">) {
  const { sql, hints } = await compileExpression(workspace, relation, parseExpression(step.expression));
  return putColumn(workspace, relation, { name: step.as, sql, hints });
}

/** The method comes first and the factors after it. With neither, the method is min-max. */
export async function normalize(workspace: Workspace, relation: Relation, step: StepOf<"normalize">) {
  const column = await convert(workspace, relation.from, findNamed(relation.columns, step.column), "number");
  const { multiplyBy, divideBy } = step;
  const method = step.method ?? ((multiplyBy ?? divideBy) === undefined ? "min_max" : undefined);
  let sql = widened(column);
  if (method) {
    const over = (statistic: string) => `(SELECT ${statistic}(${column.sql}) FROM ${relation.from})`;
    const [origin, spread] =
      method === "min_max"
        ? [over("min"), `(${over("max")} - ${over("min")})`]
        : [over("avg"), over("stddev_pop")];
    // Values that are all the same become 0.
    sql = `((${sql} - ${origin}) / if(${spread} = 0, 1, ${spread}))`;
  }
  if (multiplyBy !== undefined) sql = `${sql} * ${numberLiteral(multiplyBy)}`;
  if (divideBy !== undefined) sql = `${sql} / ${numberLiteral(divideBy)}`;
  return putColumn(workspace, relation, { name: step.as ?? column.name, sql });
}
