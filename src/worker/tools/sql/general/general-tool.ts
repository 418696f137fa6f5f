import { whileUnchanged } from "../../../toolkit/offer.js";
import { showName } from "../../../toolkit/sql/names.js";
import { Tables } from "../../../toolkit/sql/tables.js";
import type { Example, Offer, Tool } from "../../../toolkit/tool.js";
import { listNames } from "../../../toolkit/wording.js";
import { affinityOf, type Catalog } from "../catalog.js";
import type { Changes } from "../changes.js";
import type { Database } from "../database.js";
import { type GeneralInput, generalInputSchema, sqlSchema } from "./input.js";
import { runQuery } from "./run-query.js";
import { sqlForm } from "./sql-form.js";
import { readTableFacts } from "./table-facts.js";

export interface GeneralOptions {
  name: string;
  glossary: string | string[] | Record<string, string>;
  notes: Record<string, string>;
}

/** The tool that takes any SELECT, as SQL or in the structured form. A model is offered only SQL. */
export async function generalTool(
  { name }: GeneralOptions,
  database: Database,
  changes: Changes,
): Promise<Tool> {
  const sources = { database, changes };
  const latest = await changes.follow(async (catalog) => ({
    catalog,
    facts: await readTableFacts(database, catalog),
  }));
  const first = await latest();
  const knowledgeOf = whileUnchanged(({ catalog, facts }: typeof first) => {
    const tables = new Tables(facts);
    const offer: Offer = {
      inputSchema: sqlSchema,
      instructions: `The database is SQLite, and read-only.\n${tables.schema()}`,
      examples: examplesFor(catalog),
      form: sqlForm(tables, sources),
    };
    return { tables, offer };
  });
  const tables = listNames(
    first.catalog.map((relation) => relation.name),
    20,
  );
  return {
    name,
    description: `Run a SQL query to count, list, total or look up records in the database tables ${tables}`,
    instructions: knowledgeOf(first).offer.instructions,
    // Its names are checked when it runs, against the tables that exist then.
    inputSchema: generalInputSchema,
    examples: examplesFor(first.catalog),
    effect: "read",
    timeoutMs: database.toolTimeoutMs,
    isVersatile: true,
    holds: async (query) => knowledgeOf(await latest()).tables.holdings(query),
    offer: async () => knowledgeOf(await latest()).offer,
    execute: (input: GeneralInput, context) => runQuery(input, sources, context),
  };
}

/** On different tables where there are several, so that the model copies no one name. */
function examplesFor(catalog: Catalog): Example<GeneralInput>[] {
  const [first] = catalog;
  if (!first) return [];
  const examples: Example<GeneralInput>[] = [
    {
      query: `How many rows does ${first.name} have?`,
      input: { sql: `SELECT count(*) FROM ${showName(first.name)}` },
    },
  ];

  const plainColumns = [...catalog.slice(1), first].flatMap(({ columns, foreignKeys }) =>
    columns.filter(
      ({ name, keyPosition }) =>
        keyPosition === 0 && !foreignKeys.some(({ pairs }) => pairs.some(({ from }) => from === name)),
    ),
  );
  const text = plainColumns.find((column) => affinityOf(column) === "text") ?? first.columns[0];
  if (text) {
    examples.push({
      query: `List every ${text.name} in ${text.table}`,
      input: { sql: `SELECT ${showName(text.name)} FROM ${showName(text.table)}` },
    });
  }
  const number = plainColumns.findLast(({ type }) => /INT|REAL|FLOA|DOUB|NUM|DEC/i.test(type));
  if (number) {
    const { table, name } = number;
    examples.push({
      query: `Show the 3 rows of ${table} with the highest ${name}`,
      input: { sql: `SELECT * FROM ${showName(table)} ORDER BY ${showName(name)} DESC LIMIT 3` },
    });
  }
  return examples;
}
