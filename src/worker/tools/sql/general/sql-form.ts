import { keywordsOf } from "../../../../shared/text/words.js";
import { quoteName, quoteTable, sameName, showName, showTable } from "../../../toolkit/sql/names.js";
import { readingOf, withGroupKeys } from "../../../toolkit/sql/sql-form.js";
import type { FindValue, Tables } from "../../../toolkit/sql/tables.js";
import { isWord, tokenize } from "../../../toolkit/sql/tokens.js";
import type { Reading, TextForm } from "../../../toolkit/text-form.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import { listNames } from "../../../toolkit/wording.js";
import { missingColumnIn, missingTableIn } from "../catalog.js";
import type { Sources } from "../changes.js";
import type { Database, Execution } from "../database.js";
import { UNCHECKED, warningsAbout } from "../review.js";
import { explainBrokenView } from "../sqlite/broken-views.js";
import { hasCaseBeyondAscii } from "../stored-values.js";
import { demonstrationsFor } from "./demonstrations.js";
import { describeJoins, hasColumn, mismatchedKeys, rejoin, sourcesOf } from "./joins.js";
import {
  mendRefused,
  withNullsLast,
  withQuotedNames,
  withTrueCounts,
  withWholeDaysAndShares,
} from "./server-mends.js";
import type { Glossary } from "./terms.js";

const MAX_TOKENS = 400;
const MAX_MENDS = 4;

type Trial = Reading & { input: { sql: string }; isUnsound?: boolean; execution?: Execution };

/** What every request is shown of the database. */
export function describeDatabase(tables: Tables, glossary: Glossary): string {
  return [tables.schema(), ...glossary.standing().map((line) => `-- ${line}`)].join("\n");
}

/** What one request is shown besides. */
export function describeFor(query: string, background: string, tables: Tables, glossary: Glossary) {
  const meanings = glossary.meaningsFor(query);
  const chosen = tables.chosenFor(query, [...meanings, background].join("\n"));
  const rules = glossary.rulesFor(query, chosen).filter((line) => !meanings.includes(line));
  return {
    setting: [...tables.schemaFor(query, chosen), ...rules.map((line) => `-- ${line}`)],
    hints: [
      ...meanings.map((line) => `(${line})`),
      ...(tables.dialect === "SQLite" ? [] : tables.columnsNamedIn(query, chosen)),
      ...tables.hints(query, chosen),
    ],
  };
}

/** A model writes SQL as SQL, after the CREATE statements. Each query is tried briefly before it counts as the call. */
export function sqlForm(tables: Tables, glossary: Glossary, sources: Sources): TextForm {
  const { database, changes } = sources;
  const { dialect } = database;
  const find = valueFinder(database);

  async function dryRun(written: string, query: string, signal: AbortSignal): Promise<Trial> {
    const { sql, ...findings } = await tables.checkValues(written, query, find);
    const input = { sql };
    try {
      const execution = await database.dryRun(sql, [], signal);
      const mismatch = mismatchedKeys(sql, tables);
      return {
        input,
        ...(execution && { execution, ...readingOf(execution.table.rows) }),
        ...findings,
        ...(mismatch && { problem: mismatch, isUnsound: true }),
      };
    } catch (error) {
      if (!(error instanceof ToolError)) throw error;
      const view =
        error.code === "not_found" && (await explainBrokenView(sql, await changes.catalog(), database));
      const lastingDoubt = lackIn(error.message, sql, query, tables, glossary);
      return {
        input,
        problem: view ? view.message : [error.message, ...adviceOn(error, sql, query, tables)].join(" "),
        fails: true,
        isUnsound: true,
        ...(lastingDoubt && { lastingDoubt }),
      };
    }
  }

  async function tryMended(written: string, query: string, signal: AbortSignal): Promise<Trial> {
    if (dialect === "SQLite") return dryRun(written, query, signal);
    const isPostgres = dialect === "PostgreSQL";
    const named = isPostgres ? withQuotedNames(written, tables.namedBy(written)) : written;
    let trial = await dryRun(withTrueCounts(named, dialect), query, signal);
    if (trial.fails && named !== written) {
      // A keyword may have been taken for a name, as `desc` is beside a column "Desc".
      const unquoted = await dryRun(withTrueCounts(written, dialect), query, signal);
      if (!unquoted.fails) trial = unquoted;
    }
    for (let count = 0; trial.fails && count < MAX_MENDS; count++) {
      const sql = mendRefused(trial.input.sql, trial.problem ?? "", tables);
      if (sql === undefined) break;
      trial = await dryRun(sql, query, signal);
    }
    if (!trial.execution) return trial;
    const catalog = await changes.catalog();
    const rowsOf = ({ execution }: Trial) => JSON.stringify(execution?.table.rows);
    const asMeant = (sql: string) => withWholeDaysAndShares(sql, query, catalog, sources);
    const asRanked = (sql: string) => withNullsLast(sql, tables.namedBy(sql));
    for (const mend of isPostgres ? [asMeant, asRanked] : [asMeant]) {
      const sql = mend(trial.input.sql);
      const other = sql === trial.input.sql ? trial : await dryRun(sql, query, signal);
      if (other.execution && rowsOf(other) !== rowsOf(trial)) trial = other;
    }
    return trial;
  }

  async function withWarning({ isUnsound, execution, ...reading }: Trial): Promise<Reading> {
    const warnings = execution && !isUnsound ? await warningsAbout(execution, sources) : [];
    return warnings.some((warning) => warning !== UNCHECKED)
      ? { ...reading, warning: warnings.join(" ") }
      : reading;
  }

  return {
    task: `Answer each question with one ${dialect} query, on one line. Select just what is asked for, in that order. Join a table only if you need a column of it.`,
    demonstrations: demonstrationsFor(dialect),
    setting: `Now another database:\n${describeDatabase(tables, glossary)}`,
    ...(dialect !== "SQLite" && { start: "SELECT", knowsToday: true, isFrugal: true, isWording }),
    maxTokens: MAX_TOKENS,
    language: "sql",
    field: "sql",
    examples: [],
    about: (query, background) => describeFor(query, background, tables, glossary),
    write: ({ sql }) => (typeof sql === "string" ? sql : undefined),

    async read(text, query, signal) {
      const written = withGroupKeys(text.replace(/;\s*$/, ""), dialect);
      const trial = await tryMended(written, query, signal);
      if (!trial.fails && !tokenize(written, dialect).some((token) => isWord(token, "FROM")))
        trial.doubt = "The query reads no table, so its result is not from the data.";
      const sql = dialect === "SQLite" ? written : trial.input.sql;
      const reading = await withWarning(trial);
      const isRepeating = dialect !== "SQLite" && reading.warning?.includes("The join repeats");
      const other = rejoin(sql, query, tables, { onlyIfFewer: !trial.isUnsound, isRepeating });
      if (other === sql) return reading;
      const mended = await tryMended(other, query, signal);
      const isNoBetter = mended.isUnsound || (!trial.isUnsound && mended.outcome === trial.outcome);
      return isNoBetter ? reading : withWarning({ ...mended, isMended: true });
    },
  };
}

/** It ends within the name of a result, or the alias of a table. */
function isWording(start: string): boolean {
  return /(\bAS|\b(FROM|JOIN) [\w.]+) (?!(WHERE|JOIN|LEFT|GROUP|ORDER|LIMIT)$)\w+$/i.test(start);
}

function valueFinder(database: Database): FindValue {
  const { dialect } = database;
  return async (table, column, text) => {
    // The server refuses any other value of an enum, so its labels are all that there is to look at.
    if (column.type === "ENUM") return column.values.find((label) => sameName(label, text));
    if (column.values.length === 0 || column.values.includes(text))
      return column.values.length > 0 ? text : undefined;
    const name = quoteName(column.name, dialect);
    const lookUp = (condition: string) =>
      database
        .dryRun(`SELECT ${name} FROM ${quoteTable(table, dialect)} WHERE ${condition} LIMIT 1`, [text])
        .then(
          (found) => found?.table.rows,
          () => undefined,
        );
    const exact = await lookUp(`${name} = ?`);
    const fold = dialect === "SQLite" && hasCaseBeyondAscii(text) ? "errand_fold" : "lower";
    const similar =
      exact?.length === 0 ? await lookUp(`${fold}(trim(${name})) = ${fold}(trim(?))`) : undefined;
    // What a slow or failing search cannot rule out may be there.
    return similar ? similar[0]?.[0]?.toString() : text;
  };
}

/**
 * A model that is asked for what the data lacks makes up a column of that name. Told that there is none, it takes
 * another, and the query then runs and answers something else.
 */
function lackIn(
  complaint: string,
  sql: string,
  query: string,
  tables: Tables,
  glossary: Glossary,
): string | undefined {
  const name = missingColumnIn(complaint) ?? missingTableIn(complaint);
  if (name === undefined) return undefined;
  const tokens = tokenize(sql, tables.dialect);
  if (tokens.some(({ text }, index) => sameName(text, name) && isWord(tokens[index - 1], "AS")))
    return undefined;
  const meanings = glossary.meaningsFor(query);
  const known = tables
    .chosenFor(query, meanings.join("\n"))
    .flatMap((table) => [table, ...table.columns])
    .map(({ name, note = "" }) => `${name} ${note}`);
  const [said, held] = [keywordsOf(query), [...keywordsOf([...known, ...meanings].join(" "))]];
  const isLacking = [...keywordsOf(name)].some(
    (word) => said.has(word) && !held.some((other) => other.includes(word)),
  );
  return isLacking
    ? `The request seems to need ${JSON.stringify(name)}, which the database does not have.`
    : undefined;
}

/** For a complaint of a name: where it is, or else what there is. */
function adviceOn({ message }: ToolError, sql: string, query: string, tables: Tables): string[] {
  const { dialect } = tables;
  const namesOf = (items: readonly { name: string }[], most?: number) =>
    listNames(
      items.map((item) => showTable(item, dialect)),
      most,
    );
  if (missingTableIn(message) !== undefined && tables.isLarge)
    return [`The likeliest tables are ${namesOf(tables.chosenFor(query))}.`];
  const name = missingColumnIn(message);
  if (name === undefined) return [];
  const used = [...new Set(sourcesOf(tokenize(sql, dialect), tables.tables).map(({ table }) => table))];
  const holders = [...new Set([...used, ...tables.chosenFor(query)])].filter((table) =>
    hasColumn(table, name),
  );
  if (holders.length === 0)
    return used.slice(0, 4).map((table) => `${showTable(table, dialect)} has ${namesOf(table.columns)}.`);
  return [
    `${showName(name, dialect)} is a column of ${namesOf(holders, 5)}.`,
    ...(used[0] ? describeJoins(used[0], holders, tables) : []),
  ];
}
