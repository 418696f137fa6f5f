import { quoteName, showName } from "../../../toolkit/sql/names.js";
import { readingOf, SQL_DEMONSTRATIONS, withGroupKeys } from "../../../toolkit/sql/sql-form.js";
import type { FindValue, Tables } from "../../../toolkit/sql/tables.js";
import { tokenize } from "../../../toolkit/sql/tokens.js";
import type { Reading, TextForm } from "../../../toolkit/text-form.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import { listNames } from "../../../toolkit/wording.js";
import type { Database } from "../database.js";
import { describeJoins, hasColumn, mismatchedKeys, rejoin, sourcesOf } from "./joins.js";

/** A model writes SQL as SQL, after the CREATE statements. Each query is tried briefly before it counts as the call. */
export function sqlForm(tables: Tables, database: Database): TextForm {
  const find: FindValue = async (table, column, text) => {
    const name = quoteName(column);
    const lookUp = (condition: string) =>
      database.dryRun(`SELECT ${name} FROM ${quoteName(table)} WHERE ${condition} LIMIT 1`, [text]).then(
        (found) => found?.rows,
        () => undefined,
      );
    const exact = await lookUp(`${name} = ?`);
    const similar = exact?.length === 0 ? await lookUp(`trim(${name}) = trim(?) COLLATE NOCASE`) : undefined;
    // What a slow or failing search cannot rule out may be there.
    return similar ? similar[0]?.[0]?.toString() : text;
  };

  async function dryRun(
    written: string,
    query: string,
    signal: AbortSignal,
  ): Promise<Reading & { isUnsound?: boolean }> {
    const { sql, ...findings } = await tables.checkValues(written, query, find);
    const input = { sql };
    try {
      const rows = (await database.dryRun(sql, [], signal))?.rows;
      const mismatch = mismatchedKeys(sql, tables.tables);
      return {
        input,
        ...(rows && readingOf(rows)),
        ...findings,
        ...(mismatch && { problem: mismatch, isUnsound: true }),
      };
    } catch (error) {
      if (!(error instanceof ToolError)) throw error;
      return {
        input,
        problem: [error.message, ...adviceOn(error.message, sql, tables)].join(" "),
        fails: true,
        isUnsound: true,
      };
    }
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
      const { isUnsound, ...reading } = await dryRun(written, query, signal);
      const other = rejoin(written, query, tables.tables, { onlyIfFewer: !isUnsound });
      if (other === written) return reading;
      const { isUnsound: isStillUnsound, ...mended } = await dryRun(other, query, signal);
      const isNoBetter = isStillUnsound || (!isUnsound && mended.outcome === reading.outcome);
      return isNoBetter ? reading : { ...mended, isMended: true };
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
