import { quoteName, showName } from "../../../toolkit/sql/names.js";
import { readingOf, SQL_DEMONSTRATIONS, withGroupKeys } from "../../../toolkit/sql/sql-form.js";
import type { FindValue, Tables } from "../../../toolkit/sql/tables.js";
import { tokenize } from "../../../toolkit/sql/tokens.js";
import type { Reading, TextForm } from "../../../toolkit/text-form.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import { listNames } from "../../../toolkit/wording.js";
import type { Execution } from "../database.js";
import { UNCHECKED, warningsAbout } from "../review.js";
import { explainBrokenView } from "../sqlite/broken-views.js";
import { hasCaseBeyondAscii } from "../sqlite/values.js";
import type { Sources } from "../sqlite/written-comparisons.js";
import { describeJoins, hasColumn, mismatchedKeys, rejoin, sourcesOf } from "./joins.js";

type Trial = Reading & { isUnsound?: boolean; execution?: Execution };

/** A model writes SQL as SQL, after the CREATE statements. Each query is tried briefly before it counts as the call. */
export function sqlForm(tables: Tables, sources: Sources): TextForm {
  const { database, changes } = sources;
  const find: FindValue = async (table, column, text) => {
    const name = quoteName(column);
    const lookUp = (condition: string) =>
      database.dryRun(`SELECT ${name} FROM ${quoteName(table)} WHERE ${condition} LIMIT 1`, [text]).then(
        (found) => found?.table.rows,
        () => undefined,
      );
    const exact = await lookUp(`${name} = ?`);
    const inAnyCase = hasCaseBeyondAscii(text)
      ? `errand_fold(trim(${name})) = errand_fold(trim(?))`
      : `trim(${name}) = trim(?) COLLATE NOCASE`;
    const similar = exact?.length === 0 ? await lookUp(inAnyCase) : undefined;
    // What a slow or failing search cannot rule out may be there.
    return similar ? similar[0]?.[0]?.toString() : text;
  };

  async function dryRun(written: string, query: string, signal: AbortSignal): Promise<Trial> {
    const { sql, ...findings } = await tables.checkValues(written, query, find);
    const input = { sql };
    try {
      const execution = await database.dryRun(sql, [], signal);
      const mismatch = mismatchedKeys(sql, tables.tables);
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
      return {
        input,
        problem: view ? view.message : [error.message, ...adviceOn(error.message, sql, tables)].join(" "),
        fails: true,
        isUnsound: true,
      };
    }
  }

  async function withWarning({ isUnsound, execution, ...reading }: Trial): Promise<Reading> {
    const warnings = execution && !isUnsound ? await warningsAbout(execution, sources) : [];
    return warnings.some((warning) => warning !== UNCHECKED)
      ? { ...reading, warning: warnings.join(" ") }
      : reading;
  }

  return {
    task: "Answer each question with one SQLite query, on one line. Select just what is asked for, in that order. Join a table only if you need a column of it.",
    demonstrations: SQL_DEMONSTRATIONS,
    setting: `Now another database:\n${tables.schema()}`,
    language: "sql",
    field: "sql",
    examples: [],
    hints: (query) => tables.hints(query),
    write: ({ sql }) => (typeof sql === "string" ? sql : undefined),

    async read(text, query, signal) {
      const written = withGroupKeys(text.replace(/;\s*$/, ""));
      const trial = await dryRun(written, query, signal);
      const other = rejoin(written, query, tables.tables, { onlyIfFewer: !trial.isUnsound });
      if (other === written) return withWarning(trial);
      const mended = await dryRun(other, query, signal);
      const isNoBetter = mended.isUnsound || (!trial.isUnsound && mended.outcome === trial.outcome);
      return withWarning(isNoBetter ? trial : { ...mended, isMended: true });
    },
  };
}

/** For SQLite's complaint of a column: where it is, or else what there is. */
function adviceOn(complaint: string, sql: string, { tables }: Tables): string[] {
  const name = /no such column: (?:.*\.)?(.+)\.$/.exec(complaint)?.[1];
  if (name === undefined) return [];
  const used = [...new Set(sourcesOf(tokenize(sql), tables).map(({ table }) => table))];
  const holders = tables.filter((table) => hasColumn(table, name));
  const namesOf = (items: readonly { name: string }[], most?: number) =>
    listNames(
      items.map((item) => showName(item.name)),
      most,
    );
  if (holders.length === 0)
    return used.slice(0, 4).map((table) => `${showName(table.name)} has ${namesOf(table.columns)}.`);
  return [
    `${showName(name)} is a column of ${namesOf(holders, 5)}.`,
    ...(used[0] ? describeJoins(used[0], holders, tables) : []),
  ];
}
