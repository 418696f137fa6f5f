// A day that is compared with a timestamp, where a server takes it for that day's first moment.
import { shorten } from "../../../toolkit/wording.js";
import type { Sources } from "../changes.js";
import type { Suspicion } from "../checks/suspicion.js";
import { firstRows, inspectBriefly } from "../samples.js";
import { comparisonsIn, rewrite, sqlOf } from "../syntax/comparisons.js";
import { isDay } from "../syntax/expression-type.js";
import { type Node, readExpression, type Scope } from "../syntax/syntax.js";
import type { Statement } from "../syntax/terms.js";
import { kindOf } from "./column-types.js";

const SAMPLE = { rows: 1000, timeoutMs: 500 };

export function daysAgainstTimestamps(statement: Statement, { database }: Sources): Suspicion[] {
  return comparisonsIn(statement).flatMap((written): Suspicion[] => {
    const { scope, tested, tests } = written;
    const [{ relation, operands = [] } = {}] = tests;
    // Between two columns, the day may stand on the left.
    const isMirrored = tests.length === 1 && operands.length === 1 && standsForDay(tested, scope, statement);
    const comparison: typeof written =
      isMirrored && (relation === "in" || relation === ">=")
        ? {
            ...written,
            tested: operands.flat(),
            tests: [{ relation: relation === "in" ? "in" : "<=", operands: [tested] }],
          }
        : written;
    const type = statement.typeOf(comparison.tested, scope);
    if (type?.kind !== "column" || kindOf(type.column) !== "timestamp") return [];

    const sql = sqlOf(comparison.tested, statement);
    const conditions = comparison.tests.map(({ relation, operands }) =>
      (relation === "in" || relation === "<=") &&
      operands.every((operand) => standsForDay(operand, scope, statement))
        ? `CAST(${sql} AS DATE) ${relation} (${operands.map((operand) => statement.textOf(operand)).join(", ")})`
        : undefined,
    );
    const edit = rewrite(comparison, conditions, statement);
    if (!edit) return [];
    const [label, day] = [comparison.tested, comparison.tests.at(-1)?.operands[0] ?? []].map((nodes) =>
      shorten(statement.textOf(nodes), 80),
    );
    return [
      {
        warning: `${label} has a time of day, and ${day} is only that day's first moment, so the rest of the day is not matched. To take whole days, compare CAST(${label} AS DATE).`,
        edits: [edit],
        async isLikely() {
          const rows = firstRows(type.column, SAMPLE.rows, statement);
          const timed = `SELECT 1 FROM ${rows} WHERE value <> CAST(value AS DATE) LIMIT 1`;
          return (await inspectBriefly(database, timed, SAMPLE.timeoutMs)).length > 0;
        },
      },
    ];
  });
}

function standsForDay(nodes: Node[], scope: Scope, statement: Statement): boolean {
  const expression = readExpression(nodes);
  if (expression.kind === "literal") return /^\d{4}-\d\d?-\d\d?$/.test(expression.token.text);
  return isDay(statement.typeOf(nodes, scope));
}
