import { z } from "zod";
import { ErrandError } from "../../../../shared/errors.js";
import type { Example, Offer, Tool } from "../../../toolkit/tool.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import type { Changes } from "../changes.js";
import type { Database } from "../database.js";
import type { SqlValue } from "../driver.js";
import { explainFailure, warningsAbout } from "../review.js";
import { rulesFor } from "../rules.js";
import type { ColumnSample } from "../samples.js";
import type { Storage } from "../sqlite/storage.js";
import { readTokens } from "../syntax/read-tokens.js";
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
  const invalid = (problem: string) => new ErrandError("invalid_config", `The query "${name}" ${problem}`);
  const sources = { database, changes };
  const parameters = findParameters(query.sql, await changes.wholeCatalog(), database.dialect);
  const names = parameters.map((parameter) => parameter.name);
  const problem = faultOfParameters(query, names, database);
  if (problem) throw invalid(problem);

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
  const types = new Map(Object.entries(inputSchema.shape).map(([key, schema]) => [key, jsonTypeOf(schema)]));
  const settle = async (given: Record<string, SqlValue>) => {
    const statement = new Statement(query.sql, await changes.wholeCatalog(), database.dialect);
    return rulesFor(database).settle(statement, given, sources, types);
  };
  const compile = async () => {
    const { sql, bindings } = await settle(Object.fromEntries(names.map((key) => [key, null])));
    return database.check(sql, bindings);
  };
  await compile().catch(async (error: unknown) => {
    if (!(error instanceof ToolError) || error.retryable) throw error;
    throw invalid(`cannot be used. ${(await explainFailure(error, query.sql, sources, "config")).message}`);
  });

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
      const { sql, bindings } = await settle(given);
      const execution = await database.answer(sql, bindings, "config", context);
      for (const warning of await warningsAbout(execution, sources)) context.warn(warning);
      const { table } = execution;
      // A column with no alias is named by its SQL, which must not show the rewriting.
      const isRenamed = sql !== query.sql && table.columns.some((column) => column.includes("errand_"));
      return isRenamed ? { ...table, columns: await compile() } : table;
    },
  };
  return tool;
}

function faultOfParameters({ sql, parameters = {} }: NamedQuery, names: string[], { dialect }: Database) {
  const unnamed = readTokens(sql, dialect).find(
    ({ kind, text }) => kind === "parameter" && (dialect === "PostgreSQL" ? /^\$\d/ : /^\?/).test(text),
  );
  if (unnamed)
    return `has a "${unnamed.text.replace(/^\?.*/, "?")}" parameter: give it a name, such as :price.`;
  const stray = Object.keys(parameters).find((key) => !names.includes(key));
  return (
    stray && `has a schema for "${stray}", which is not among its parameters (${names.join(", ") || "none"}).`
  );
}

/** Undefined where it takes several, not counting null. */
function jsonTypeOf(schema: z.ZodType): string | undefined {
  const json = z.toJSONSchema(schema, { unrepresentable: "any" });
  const types = new Set((json.anyOf ?? [json]).flatMap(({ type }) => (type === "null" ? [] : type)));
  return types.size === 1 ? [...types][0] : undefined;
}
