import type { Column } from "../relation.js";
import { textLiteral } from "../sql-text.js";
import { show } from "../wording.js";
import type { Workspace } from "../workspace.js";
import { applySpelling } from "./apply-spelling.js";
import type { Spelling } from "./spellings.js";

const SAMPLE_ROWS = 200;
/** They mean "no value" among numbers and dates. Among other text, NA may be Namibia. */
const MISSING = [
  "",
  "-",
  "NA",
  "N/A",
  "n/a",
  "NaN",
  "nan",
  "NULL",
  "null",
  "None",
  "\\N",
  "#N/A",
  "#DIV/0!",
  "#VALUE!",
  "#REF!",
  "#NUM!",
  "#NAME?",
];

export type Inference =
  | { column: Column; spelling: Spelling }
  /** Two spellings fit, and give different values. */
  | { ambiguity: string }
  /** `likely` fits most of the values, if any spelling does. `sample` has the first of them. */
  | { misfit: { value: string; row: number }; likely?: Spelling; sample: string[] };

export function fits({ pattern }: Spelling, value: string): boolean {
  return new RegExp(`^(?:${pattern})$`).test(value);
}

/** The same test in SQL, negated. A date must also exist. */
export function isMisfit({ kind, pattern, read }: Spelling, text: string): string {
  const isImpossible = kind === "date" ? ` OR ${read(text)} IS NULL` : "";
  return `(NOT regexp_full_match(${text}, ${textLiteral(pattern)})${isImpossible})`;
}

/** The first spelling that fits every value of a text column. A sample only rules spellings out. */
export async function infer(
  workspace: Workspace,
  from: string,
  column: Column,
  spellings: Spelling[],
): Promise<Inference | undefined> {
  const missing = [...MISSING, ...(column.hints?.missingValues ?? [])];
  const isValue = `${column.sql} NOT IN (${missing.map(textLiteral).join(", ")})`;
  const sample = (
    await workspace.rows<[string]>(`SELECT ${column.sql} FROM ${from} WHERE ${isValue} LIMIT ${SAMPLE_ROWS}`)
  ).flat();
  const [first] = sample;
  if (first === undefined) return undefined;
  const scores = spellings.map(({ pattern }) => {
    const whole = new RegExp(`^(?:${pattern})$`);
    return sample.filter((value) => whole.test(value)).length;
  });
  const candidates = spellings.filter((_, index) => scores[index] === sample.length);

  /** The marks of missing values in the column, if the spelling fits all else. */
  const check = async (spelling: Spelling) => {
    const others = await workspace.rows<[string]>(
      `SELECT DISTINCT ${column.sql} FROM ${from} WHERE ${isMisfit(spelling, column.sql)} AND ${column.sql} IS NOT NULL LIMIT ${missing.length + 1}`,
    );
    return others.every(([value]) => missing.includes(value)) ? others.flat().sort() : undefined;
  };

  for (const spelling of candidates) {
    const marks = await check(spelling);
    if (!marks) continue;
    const { choice } = spelling;
    for (const rival of candidates.slice(candidates.indexOf(spelling))) {
      if (!choice || rival.choice?.option !== choice.option || rival.choice.value === choice.value) continue;
      const ambiguity =
        (await check(rival)) &&
        (await tellApart(workspace, `${from} WHERE ${isValue}`, column, spelling, rival));
      if (ambiguity) return { ambiguity };
    }
    const typed = await applySpelling(workspace, from, column, spelling, marks);
    if (typed) return { column: typed, spelling };
  }

  const best = Math.max(...scores);
  const likely = best * 2 >= sample.length ? spellings[scores.indexOf(best)] : undefined;
  const [[value, row] = [first, "1"]] = await workspace.rows<[string, string]>(
    `SELECT ${column.sql}, place + 1 FROM ${from} WHERE ${isValue} AND ${likely ? isMisfit(likely, column.sql) : "true"} LIMIT 1`,
  );
  return { misfit: { value, row: Number(row) }, likely, sample };
}

async function tellApart(
  workspace: Workspace,
  rows: string,
  { name, sql }: Column,
  one: Spelling,
  other: Spelling,
) {
  const [differing] = await workspace.rows<[string, string, string]>(
    `SELECT ${sql}, ${one.read(sql)}::VARCHAR AS one, ${other.read(sql)}::VARCHAR AS other FROM ${rows} AND one <> other LIMIT 1`,
  );
  return (
    differing &&
    `In ${show(name)}, ${show(differing[0])} may mean ${differing[1]} or ${differing[2]}. Set read.${one.choice?.option} to ${show(one.choice?.value)} for the first, or to ${show(other.choice?.value)} for the second.`
  );
}
