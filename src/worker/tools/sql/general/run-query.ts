import type { Table } from "../../../../shared/run/table.js";
import { quoteName } from "../../../toolkit/sql/names.js";
import type { ToolContext } from "../../../toolkit/tool.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import type { Sources } from "../changes.js";
import { explainFailure, warningsAbout } from "../review.js";
import { rulesFor } from "../rules.js";
import { explainBrokenView } from "../sqlite/broken-views.js";
import type { GeneralInput } from "./input.js";
import { compileQuery } from "./structured-query.js";

/** Runs the general tool's input, which is SQL or the structured form. */
export async function runQuery(input: GeneralInput, sources: Sources, context: ToolContext): Promise<Table> {
  const { database, changes } = sources;
  const isWritten = "sql" in input;
  const writer = rulesFor(database).columnWriter(sources);
  try {
    const { sql, bindings } = isWritten
      ? { sql: input.sql, bindings: [] }
      : await compileQuery(input, await changes.catalog(), writer);
    const execution = await database.answer(sql, bindings, "request", context);
    const warnings = await warningsAbout(execution, sources, { joinsOnly: !isWritten });
    for (const warning of [...writer.warnings, ...warnings]) context.warn(warning);
    return execution.table;
  } catch (error) {
    if (!(error instanceof ToolError) || error.code !== "not_found") throw error;
    if (isWritten) throw await explainFailure(error, input.sql, sources);
    const names = [input, ...(input.joins ?? [])].map(({ table }) => quoteName(table));
    throw (await explainBrokenView(names.join(), await changes.catalog(), database)) ?? error;
  }
}
