import { z } from "zod";
import { ErrandError, messageOf } from "../../../shared/errors.js";
import { parseOptions } from "../../toolkit/parse-options.js";
import { MAX_TIMEOUT_MS, type Tool, type ToolSource } from "../../toolkit/tool.js";
import { Changes } from "./changes.js";
import { Database } from "./database.js";
import { type GeneralOptions, generalTool } from "./general/general-tool.js";
import { type NamedQuery, namedQueryTool } from "./named/named-query-tool.js";
import { openDriver } from "./open-driver.js";

export type { NamedQuery };

export interface SqlEngineOptions {
  /**
   * A `postgres://`, `postgresql://`, `mysql://` or `mariadb://` URL, or a SQLite file. A relative path counts from the
   * folder of the config.
   */
  database: string;
  /** Each becomes a tool, with its key as the name. */
  queries?: Record<string, NamedQuery>;
  /** The name of the tool that takes any SELECT. `sql_engine` by default. */
  name?: string;
  /** Leaves that tool out, so that only the named queries can run. */
  namedOnly?: boolean;
  /**
   * All that a request may read, each as `table`, `table.column`, `schema.table`, `schema.table.column` or `schema.*`.
   * With this or `deny`, a view is readable only if this names it. Named queries are not restricted.
   */
  allow?: string[];
  /** What a request may not read, in the same forms. It wins over `allow`. */
  deny?: string[];
  /** The company's own terms and rules: lines of text, or each term with its meaning. */
  glossary?: string | string[] | Record<string, string>;
  /** What a `table` or a `table.column` means. A note takes the place of the database's comment. */
  notes?: Record<string, string>;
  /** With `false`, no stored value is read for the model to see. */
  sampleValues?: boolean;
  /** A query that runs longer is killed. 10,000 by default. */
  timeoutMs?: number;
  /** A result is cut at this many rows. By default 1,000, unless a plan passes it on. */
  maxRows?: number;
  /** A result is cut at this many bytes of rows, as JSON. By default 1 MiB, or 60 MiB if a plan passes it on. */
  maxBytes?: number;
  /** Text in a cell is cut at this many characters. By default 100,000, unless a plan passes it on. */
  maxCellLength?: number;
  /** How many queries run at once, each on a connection or in a process of its own. 4 by default. */
  maxProcesses?: number;
  /** A query whose process grows past this is killed. 512 MiB by default, and at least 128 MiB. */
  maxMemoryBytes?: number;
}

const positive = z.int().positive();
const optionsSchema = z.strictObject({
  database: z
    .string("must be a URL or a path: is its environment variable set?")
    .min(1, "is empty: give a URL or a path"),
  queries: z
    .record(
      z.string(),
      z.strictObject({
        description: z.string().min(1),
        sql: z.string(),
        examples: z
          .array(z.strictObject({ query: z.string(), input: z.record(z.string(), z.unknown()) }))
          .optional(),
        parameters: z
          .record(z.string(), z.instanceof(z.ZodType, { error: "expected a zod schema" }))
          .optional(),
      }),
    )
    .default({}),
  name: z.string().min(1).default("sql_engine"),
  namedOnly: z.boolean().default(false),
  allow: z.array(z.string()).optional(),
  deny: z.array(z.string()).optional(),
  glossary: z
    .union(
      [z.string(), z.array(z.string()), z.record(z.string(), z.string())],
      "expected text, a list of lines, or each term with its meaning",
    )
    .default([]),
  notes: z.record(z.string(), z.string()).default({}),
  sampleValues: z.boolean().default(true),
  timeoutMs: positive.max(MAX_TIMEOUT_MS).default(10_000),
  maxRows: positive.optional(),
  maxBytes: positive.optional(),
  maxCellLength: positive.optional(),
  maxProcesses: positive.default(4),
  maxMemoryBytes: positive.min(2 ** 27).default(2 ** 29),
});

/** Read-only tools over a database: one for each named query, and one that takes any SELECT. */
export function sqlEngine(options: SqlEngineOptions): ToolSource {
  return {
    async open({ directory, warn }) {
      const {
        database: place,
        queries,
        name,
        namedOnly,
        glossary,
        notes,
        ...limits
      } = parseOptions("sqlEngine", optionsSchema, options);
      if (namedOnly && Object.keys(queries).length === 0) {
        throw new ErrandError(
          "invalid_config",
          "sqlEngine has namedOnly set and no queries, which leaves no tool.",
        );
      }
      const database = new Database(await openDriver(place, directory, limits), limits);
      try {
        const tools = await createTools(
          database,
          queries,
          namedOnly ? undefined : { name, glossary, notes, warn },
        );
        return {
          tools,
          describeAccess: async () => database.driver.describeAccess?.(database.inspect),
          close: () => database.close(),
        };
      } catch (error) {
        await database.close();
        throw error;
      }
    },
  };
}

async function createTools(
  database: Database,
  queries: Record<string, NamedQuery>,
  general: GeneralOptions | undefined,
): Promise<Tool[]> {
  const changes = new Changes(database);
  const catalog = await changes.wholeCatalog().catch((error: unknown) => {
    // A lock or an outage may pass, and is no mistake in the config.
    if (error instanceof ErrandError && error.retryable) throw error;
    throw new ErrandError("invalid_config", messageOf(error), { cause: error });
  });
  if (catalog.length === 0) {
    throw new ErrandError(
      "invalid_config",
      `The database ${database.label} has no tables, so there is nothing to ask about.`,
    );
  }
  database.access?.requireMatches(catalog);
  if (general && (await changes.catalog()).length === 0) {
    throw new ErrandError(
      "invalid_config",
      "sqlEngine's allow and deny leave no table to read. Allow one, or set namedOnly.",
    );
  }

  const tools: Tool[] = [];
  for (const [name, query] of Object.entries(queries)) {
    tools.push(await namedQueryTool(name, query, database, changes));
  }
  if (general) tools.push(await generalTool(general, database, changes));
  return tools;
}
