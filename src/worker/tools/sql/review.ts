// What is said of a query after it has run or failed. checks/ holds what any database needs, and sqlite/ and server/ the rest.
import { ToolError } from "../../toolkit/tool-error.js";
import { type Column, withKnownNames } from "./catalog.js";
import type { Sources } from "./changes.js";
import { atMost, type Changes } from "./changes.js";
import { wholeDivisions } from "./checks/division.js";
import { repeatedRows } from "./checks/repeated-rows.js";
import { confirm } from "./checks/suspicion.js";
import type { Author, Execution } from "./database.js";
import { rulesFor } from "./rules.js";
import { firstRows, inspectBriefly } from "./samples.js";
import { explainBrokenView } from "./sqlite/broken-views.js";
import { Statement } from "./syntax/terms.js";

/** Reading a statement holds up the process that has the model. */
const MAX_SQL_LENGTH = 20_000;
/** Within what a tool's timeout allows beyond that of its query. */
const MAX_WAIT_MS = 4000;
export const UNCHECKED = "The database was too slow or busy for errand to check this query against its data.";
const REPEATS_SAMPLE = { rows: 50_000, timeoutMs: 500 };

/** Where a query's result is not what its SQL seems to ask for. With `joinsOnly`, errand wrote the rest and it is right. */
export async function warningsAbout(
  execution: Execution,
  sources: Sources,
  { joinsOnly = false } = {},
): Promise<string[]> {
  const { sql, bindings } = execution;
  const review = async () => {
    const { database, changes } = sources;
    const statement = new Statement(sql, await catalogFor(execution.author, changes), database.dialect);
    const suspicions = repeatedRows(statement, (column) => hasRepeats(column, statement, sources));
    if (!joinsOnly)
      suspicions.push(
        ...wholeDivisions(statement),
        ...(await rulesFor(database).suspicions(statement, bindings, sources)),
      );
    return confirm(suspicions, statement, execution);
  };
  if (sql.length > MAX_SQL_LENGTH) return [];
  const warnings = await atMost(MAX_WAIT_MS, review()).catch((error: unknown) => {
    if (!(error instanceof ToolError)) throw error;
  });
  return warnings ?? [UNCHECKED];
}

async function hasRepeats(column: Column, statement: Statement, { database }: Sources): Promise<boolean> {
  const rows = firstRows(column, REPEATS_SAMPLE.rows, statement);
  const sql = `SELECT count(value) > count(DISTINCT value) FROM ${rows}`;
  return Boolean((await inspectBriefly(database, sql, REPEATS_SAMPLE.timeoutMs))[0]?.[0]);
}

/** Adds what the database knows to a complaint about a name. */
export async function explainFailure(
  error: ToolError,
  sql: string,
  { database, changes }: Sources,
  author: Author = "request",
): Promise<ToolError> {
  if (error.code !== "not_found") return error;
  const catalog = await catalogFor(author, changes);
  return (
    (await explainBrokenView(sql, catalog, database)) ?? withKnownNames(error, sql, catalog, database.dialect)
  );
}

function catalogFor(author: Author, changes: Changes) {
  return author === "config" ? changes.wholeCatalog() : changes.catalog();
}
