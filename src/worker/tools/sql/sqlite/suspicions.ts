// Where written SQL meets the way that SQLite stores, compares and sorts values.

import { isWord } from "../../../toolkit/sql/tokens.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import type { Sources } from "../changes.js";
import type { Suspicion } from "../checks/suspicion.js";
import type { Bindings, SqlValue } from "../driver.js";
import { readNumber } from "../stored-values.js";
import { rewrite } from "../syntax/comparisons.js";
import { clauseOf, type Node, readExpression, split, splitAtCommas } from "../syntax/syntax.js";
import { resolveKey, type Statement, tokensIn } from "../syntax/terms.js";
import { compare, numberOf, type Subject, sortKey, timeOf, unclearDates } from "./comparison.js";
import { dayAgainstTime, explain, howSorted, howStored, numberCure } from "./warnings.js";
import {
  type Comparison,
  foldedComparisons,
  isForeseen,
  readComparisons,
  subjectOf,
  type Test,
} from "./written-comparisons.js";

const DATE_FUNCTIONS = ["date", "datetime", "time", "julianday", "unixepoch", "strftime"];
const CONSTANT_WORDS = [...DATE_FUNCTIONS, "current_date", "current_timestamp", "coalesce", "ifnull"].map(
  (word) => word.toUpperCase(),
);
/** The most operands of one comparison, such as `date('now')`, that the database is asked for. */
const MAX_EVALUATED = 10;
const AFTER_KEY = ["ASC", "DESC", "NULLS", "ROWS", "RANGE", "GROUPS"];

export async function sqliteSuspicions(
  statement: Statement,
  bindings: Bindings,
  sources: Sources,
): Promise<Suspicion[]> {
  const suspicions: Suspicion[] = [];
  for (const comparison of await readComparisons(statement, sources.changes))
    suspicions.push(...(await ofComparison(comparison, statement, bindings, sources)));
  suspicions.push(...(await ofOrders(statement, sources)), ...(await ofCalls(statement, sources)));

  const edits = await foldedComparisons(
    statement,
    sources.database,
    (node) => node.kind === "string" && node.text,
  );
  if (edits.length > 0) {
    const warning =
      "LIKE, NOCASE, lower() and upper() know the case of A to Z only, so rows that have another letter in the other case are missed. Match both cases of such letters, as GLOB '*[Éé]*' does.";
    suspicions.push({ warning, edits });
  }
  return suspicions;
}

async function ofComparison(
  comparison: Comparison,
  statement: Statement,
  bindings: Bindings,
  sources: Sources,
): Promise<Suspicion[]> {
  const conditions: (string | undefined)[] = [];
  let warning: string | undefined;
  for (const test of comparison.tests) {
    const { subject, relation, operands } = test;
    // A comparison with a parameter is errand's own.
    const isSettled = operands.every((operand) => operand.length === 1 && operand[0]?.kind === "parameter");
    let found: { condition?: string | undefined; warning?: string | undefined } = {};
    if (!isSettled && subject.storage.kind !== "unknown") {
      const values = await valuesOf(operands, statement, bindings, sources);
      try {
        if (!values) found = await betweenColumns(test, comparison, statement, sources);
        else if (isForeseen(subject, values))
          found = { condition: compare(subject, relation, values), warning: explain(test, values) };
      } catch (error) {
        if (!(error instanceof ToolError)) throw error;
        return [{ warning: error.message }];
      }
    }
    conditions.push(found.warning && found.condition);
    if (found.condition) warning ??= found.warning;
  }
  const edit = rewrite(comparison, conditions, statement);
  return edit && warning ? [{ warning, edits: [edit] }] : [];
}

/** Undefined unless each operand is the same for every row. */
async function valuesOf(operands: Node[][], statement: Statement, bindings: Bindings, { database }: Sources) {
  const values: SqlValue[] = [];
  for (const operand of operands) {
    const tokens = tokensIn(operand);
    const [first] = tokens;
    if (
      !first ||
      tokens.some(
        (token) => token.kind === "name" || (token.kind === "word" && !isWord(token, ...CONSTANT_WORDS)),
      )
    )
      return undefined;
    const text = statement.textOf(operand);
    let value: unknown = tokens.length === 1 && first.kind === "string" ? first.text : readNumber(text);
    if (value === undefined && operands.length <= MAX_EVALUATED)
      value = (await database.dryRun(`SELECT ${text}`, bindings).catch(() => undefined))?.table.rows[0]?.[0];
    if (value === undefined || value === null) return undefined;
    values.push(value as SqlValue);
  }
  return values;
}

async function betweenColumns(
  { subject, relation, operands }: Test,
  { scope }: Comparison,
  statement: Statement,
  { changes }: Sources,
) {
  const [nodes = []] = operands;
  const isOne = operands.length === 1 && (relation !== "in" || readExpression(nodes).kind !== "query");
  const other = isOne ? await subjectOf(nodes, scope, statement, changes) : undefined;
  if (!other) return {};
  const both = [subject, other];
  const condition = (key: (side: Subject) => string) =>
    both.map(key).join(relation === "in" ? " = " : ` ${relation} `);
  const [days, times] = [false, true].map((hasTimes) =>
    both.find(({ storage }) => storage.kind === "dates" && storage.isIso && storage.hasTimes === hasTimes),
  );
  if (days && times && (relation === "in" || (times === subject) === (relation === "<=" || relation === ">")))
    return {
      condition: condition(({ sql }) => `substr(${sql}, 1, 10)`),
      warning: dayAgainstTime(times, days.label),
    };
  const unordered = both.find((side) => sortKey(side));
  // A column of a numeric type turns the other side into a number.
  const converts =
    both.some(({ affinity }) => affinity !== "text" && affinity !== "none") &&
    subject.storage.kind === "numbers";
  if (!unordered || relation === "in" || converts || subject.storage.kind !== other.storage.kind) return {};
  const key = ({ sql, storage }: Subject) =>
    storage.kind === "numbers" ? numberOf(sql, storage) : timeOf(sql, storage, true);
  return { condition: condition(key), warning: howSorted(unordered) };
}

async function ofOrders(statement: Statement, { changes }: Sources): Promise<Suspicion[]> {
  const suspicions: Suspicion[] = [];
  for (const { nodes: level, scope } of statement.levels) {
    for (const item of splitAtCommas(clauseOf(level, "ORDER"))) {
      const [nodes = []] = split(item, (node) => isWord(node, ...AFTER_KEY));
      const sorted = level === scope.nodes ? resolveKey(nodes, scope) : nodes;
      if (nodes.length === 0 || statement.typeOf(sorted, scope)?.kind !== "column") continue;
      const subject = await subjectOf(sorted, scope, statement, changes);
      const key = subject && sortKey(subject);
      if (key)
        suspicions.push({ warning: howSorted(subject), edits: [{ nodes, text: key }], isOfOrder: true });
      else if (subject?.storage.kind === "dates" && subject.storage.order === "unclear")
        suspicions.push({ warning: unclearDates(subject.label) });
    }
  }
  return suspicions;
}

async function ofCalls(statement: Statement, { changes }: Sources): Promise<Suspicion[]> {
  const suspicions: Suspicion[] = [];
  for (const { name, nodes, operands, scope, isWindow } of statement.calls) {
    const isDated = DATE_FUNCTIONS.includes(name);
    const [operand = [], ...rest] = name === "strftime" ? operands.slice(1) : operands;
    const isChecked =
      isDated ||
      (["min", "max", "sum", "total", "avg", "lower", "upper"].includes(name) && rest.length === 0);
    if (
      !isChecked ||
      readExpression(operand).kind === "parameter" ||
      statement.typeOf(operand, scope)?.kind !== "column"
    )
      continue;
    const subject = await subjectOf(operand, scope, statement, changes);
    if (!subject) continue;
    const { sql, storage } = subject;
    const suspect = (warning: string, place: Node[], text: string) =>
      suspicions.push({ warning, edits: [{ nodes: place, text }] });
    const key = sortKey(subject);

    if (name === "lower" || name === "upper") {
      // Within a comparison, what matters is the other side's letters.
      const isCompared = statement.terms.some(
        ({ operator, nodes: term }) => operator && tokensIn(term).some((token) => token === nodes[0]),
      );
      if (storage.kind === "text" && storage.hasCaseBeyondAscii && !isCompared)
        suspect(
          `${name}() changes the letters A to Z only, and ${subject.label} has others. Change those with replace().`,
          nodes.slice(0, 1),
          `errand_${name}`,
        );
    } else if (storage.kind === "dates" && storage.order === "unclear") {
      suspicions.push({ warning: unclearDates(subject.label) });
    } else if (isDated) {
      const modifier = tokensIn(rest.flat()).find(({ text }) => /^(unixepoch|auto)$/i.test(text))?.text;
      const isRead =
        storage.kind === "dates"
          ? storage.isIso && !/unix/i.test(modifier ?? "")
          : storage.kind !== "numbers" ||
            !storage.epoch ||
            storage.epoch === (modifier ? "seconds" : "Julian days");
      const time = timeOf(sql, storage, true);
      if (!isRead) suspect(howStored(subject), operand, modifier ? `unixepoch(${time}, 'subsec')` : time);
    } else if (name === "min" || name === "max") {
      // The call stays, since SQLite takes the other columns from the row that it picks.
      const call = statement.textOf(nodes);
      if (key && !isWindow)
        suspect(
          howSorted(subject),
          nodes,
          `CASE WHEN ${call} = errand_${name}(${sql}, ${key}) ${statement.textOf(nodes.slice(2))} THEN ${call} END`,
        );
    } else if (storage.kind === "numbers" && (!storage.isPlain || (storage.strays && name === "avg"))) {
      suspect(
        `${name}() reads text only as far as it is a plain number, and takes the rest as 0. ${numberCure(subject)}`,
        operand,
        numberOf(sql, storage),
      );
    }
  }
  return suspicions;
}
