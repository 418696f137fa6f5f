import { type Column, kindOf } from "../relation.js";
import { show } from "../wording.js";
import { textLiteral, type Workspace } from "../workspace.js";

const FULL_WIDTH = Array.from({ length: 94 }, (_, index) => String.fromCharCode(0xff01 + index)).join("");
const UNUSUAL = textLiteral(`\u00a0‘’–—${FULL_WIDTH}`);
const USUAL = textLiteral(` ''--${FULL_WIDTH.normalize("NFKC")}`);

/** Text without the differences that typing makes. ASCII skips `translate`, which is slow. */
export function folded(text: string): string {
  return `trim(lower(if(strlen(${text}) = length(${text}), ${text}, translate(${text}, ${UNUSUAL}, ${USUAL}))), ' .')`;
}

/** SQL for whether text folds to the same as one of the literals. The first test only spares most rows the second. */
export function isNear(text: string, literals: string[]): string {
  const sought = literals.map(folded);
  // Folding changes a first letter or digit of ASCII only in its case, which is bit 32.
  const mayBe = `ascii(${text}) NOT BETWEEN 48 AND 127 OR (ascii(${text}) | 32) IN (${sought.map((each) => `ascii(${each}) | 32`).join(", ")})`;
  return `if(${mayBe}, ${folded(text)} IN (${sought.join(", ")}), false)`;
}

/** Text is compared exactly. This says so where it splits what a reader would take for one value. */
export async function warnOfNearMatches(
  workspace: Workspace,
  from: string,
  column: Column,
  sought: string[] = [],
): Promise<void> {
  if (kindOf(column) !== "text") return;
  const literals = sought.map(textLiteral);
  const values = [`SELECT DISTINCT ${column.sql} AS value FROM ${from}`];
  if (sought.length > 0) values.push(`SELECT unnest([${literals.join(", ")}])`);
  const isSought =
    sought.length > 0
      ? `AND bool_or(value IN (${literals.join(", ")})) AND NOT bool_and(value IN (${literals.join(", ")}))`
      : "";
  const [pair] = await workspace.rows<[string, string]>(`
    SELECT min(value) AS one, max(value) AS other FROM (${values.join(" UNION ALL ")})
    GROUP BY ${folded("value")} HAVING one <> other ${isSought} ORDER BY one LIMIT 1`);
  if (pair) {
    workspace.warn(
      `In ${show(column.name)}, ${show(pair[0])} and ${show(pair[1])} count as different values. To merge them, derive the column first, as with lower() or replace().`,
    );
  }
}
