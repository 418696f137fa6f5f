import { z } from "zod";
import { ErrandError } from "../../../../shared/errors.js";
import { tokenize } from "../../../toolkit/sql/tokens.js";
import type { Example, Offer, Tool } from "../../../toolkit/tool.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import type { Changes } from "../changes.js";
import type { Database } from "../database.js";
import { explainFailure, warningsAbout } from "../review.js";
import type { ColumnSample } from "../samples.js";
import type { Storage } from "../sqlite/storage.js";
import { settleParameters } from "../sqlite/written-comparisons.js";
import { Statement } from "../syntax/terms.js";
import { toField } from "./fields.js";
import { findParameters } from "./parameter-uses.js";

export interface NamedQuery {
  /** One sentence. Requests are routed by it and by the examples. */
  description: string;
  /** One SELECT, with parameters written `:name`, `@name` or `$name`. */
  sql: string;
  /** Shown to the model as earlier turns. */
  examples?: Example[];
  /** Schemas to use in place of the ones inferred from the database, by parameter name. */
  parameters?: Record<string, z.ZodType>;
}

export async function namedQueryTool(
  name: string,
  query: NamedQuery,
  database: Database,
  changes: Changes,
): Promise<Tool> {
  await checkQuery(name, query, database, changes);

  const parameters = findParameters(query.sql, await changes.catalog());
  const overrides = new Map(Object.entries(query.parameters ?? {}));
  const columns = parameters.map(({ use }) => (use?.type.kind === "column" ? use.type.column : undefined));
  const latest = await changes.follow(async () => {
    // One at a time, or each would start a process.
    const samples: (ColumnSample | undefined)[] = [];
    for (const column of columns) samples.push(column && (await changes.sample(column)));
    return samples;
  });
  const storages: (Storage | undefined)[] = [];
  for (const column of columns) storages.push(column && (await changes.storage(column)));
  const fieldsOf = (samples: (ColumnSample | undefined)[]) =>
    parameters.map(({ use }, index) => toField(use, samples[index], storages[index]));
  const schemaOf = (inferred: z.ZodType[]) =>
    z.strictObject(
      Object.fromEntries(
        parameters.map(({ name: key, optional }, index) => {
          const schema = inferred[index] ?? z.never();
          return [key, overrides.get(key) ?? (optional ? schema.optional() : schema)];
        }),
      ),
    );

  const first = await latest();
  const fields = fieldsOf(first);
  const inputSchema = schemaOf(fields.map(({ schema }) => schema));
  let offered: { samples: typeof first; offer: Offer } = { samples: first, offer: {} };
  const offer = async () => {
    const samples = await latest();
    if (samples === offered.samples) return offered.offer;
    // A call is validated against the types that the worker started with, so only text is offered anew.
    const schemas = fieldsOf(samples).map(({ schema }, index) => {
      const own = fields[index]?.schema ?? schema;
      return schema instanceof z.ZodString && own.safeParse("").success ? schema : own;
    });
    offered = { samples, offer: { inputSchema: schemaOf(schemas) } };
    return offered.offer;
  };

  const tool: Tool<typeof inputSchema> = {
    name,
    description: query.description,
    inputSchema,
    examples: query.examples,
    effect: "read",
    timeoutMs: database.toolTimeoutMs,
    offer: fields.some(({ schema }, index) => columns[index] && schema.safeParse("").success)
      ? offer
      : undefined,
    async execute(input, context) {
      const given = Object.fromEntries(
        parameters.map(({ name: key }, index) => [key, fields[index]?.bind(input[key]) ?? null]),
      );
      const sources = { database, changes };
      const statement = new Statement(query.sql, await changes.catalog(), database.dialect);
      const { sql, bindings } = await settleParameters(statement, given, sources);
      const execution = await database.answer(sql, bindings, "config", context);
      for (const warning of await warningsAbout(execution, sources)) context.warn(warning);
      const { table } = execution;
      // A column with no alias is named by its SQL, which must not show the rewriting.
      const isRenamed = sql !== query.sql && table.columns.some((column) => column.includes("errand_"));
      return isRenamed ? { ...table, columns: await database.check(query.sql, given) } : table;
    },
  };
  return tool;
}

async function checkQuery(
  name: string,
  { sql, parameters = {} }: NamedQuery,
  database: Database,
  changes: Changes,
) {
  const invalid = (problem: string) => new ErrandError("invalid_config", `The query "${name}" ${problem}`);
  const written = tokenize(sql).filter(({ kind }) => kind === "parameter");
  if (written.some(({ text }) => text.startsWith("?"))) {
    throw invalid('has a "?" parameter: give it a name, such as :price.');
  }
  const names = [...new Set(written.map(({ text }) => text.slice(1)))];
  const stray = Object.keys(parameters).find((key) => !names.includes(key));
  if (stray !== undefined) {
    throw invalid(
      `has a schema for "${stray}", which is not among its parameters (${names.join(", ") || "none"}).`,
    );
  }
  try {
    await database.check(sql, Object.fromEntries(names.map((key) => [key, null])));
  } catch (error) {
    if (!(error instanceof ToolError) || error.retryable) throw error;
    throw invalid(`cannot be used. ${(await explainFailure(error, sql, { database, changes })).message}`);
  }
}
