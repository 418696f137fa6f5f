import type { Lines } from "../../shared/text/lines.js";
import type { Rows } from "./row.js";

/** Gives each line's text as the one field of its row. */
export async function* readPlainRows(lines: Lines, field: string): Rows {
  for (let next = await lines.takeFilled(); next; next = await lines.takeFilled())
    yield lines.damageIn(next) ?? { line: next.line, value: { [field]: next.text.trim() } };
}
