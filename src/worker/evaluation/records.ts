import type { LineProblem, Row } from "../../cli/rows/row.js";
import { ErrandError } from "../../shared/errors.js";
import { readJsonRows } from "../../shared/text/json-rows.js";
import { openLines } from "../../shared/text/lines.js";

const MAX_PROBLEMS_SHOWN = 10;
const FORMAT = 'one JSON object a line, such as {"query": "top 3", "tool": "best", "input": {"count": 3}}';

/** An error's message is one line, so where there are several problems they go in `details`. */
export class BadLines extends ErrandError {
  readonly details: string[];

  constructor(file: string, problems: LineProblem[]) {
    const lines = problems.map(({ line, message }) => `${file}, line ${line}: ${message}.`);
    super("invalid_input", lines.length > 1 ? `${file} has ${lines.length} bad lines.` : lines.join());
    this.details = lines.length > 1 ? lines.slice(0, MAX_PROBLEMS_SHOWN) : [];
  }
}

/** Reads JSON Lines or a JSON array. Throws with every line that is neither. */
export async function readRecords(file: string): Promise<Row[]> {
  const records: Row[] = [];
  const problems: LineProblem[] = [];
  for await (const row of readJsonRows(await openLines(file))) {
    if ("message" in row) problems.push(row);
    else records.push(row);
  }
  if (problems.length > 0) throw new BadLines(file, problems);
  if (records.length === 0)
    throw new ErrandError("invalid_input", `${file} has no requests. Write ${FORMAT}.`);
  return records;
}
