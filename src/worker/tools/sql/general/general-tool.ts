import { whileUnchanged } from "../../../toolkit/offer.js";
import { type Dialect, showName, showTable } from "../../../toolkit/sql/names.js";
import { Tables } from "../../../toolkit/sql/tables.js";
import type { Example, Offer, Tool } from "../../../toolkit/tool.js";
import { listNames } from "../../../toolkit/wording.js";
import { affinityOf, type Catalog, findNamed } from "../catalog.js";
import type { Changes } from "../changes.js";
import type { Database } from "../database.js";
import { withInferredKeys } from "./infer-keys.js";
import { type GeneralInput, generalInputSchema, sqlSchema } from "./input.js";
import { readTableFacts } from "./read-facts.js";
import { runQuery } from "./run-query.js";
import { describeDatabase, describeFor, sqlForm } from "./sql-form.js";
import { Glossary, type GlossaryOption, withNotes } from "./terms.js";

export interface GeneralOptions {
  name: string;
  glossary: GlossaryOption;
  notes: Record<string, string>;
  warn?: ((message: string) => void) | undefined;
}

/** The tool that takes any SELECT, as SQL or in the structured form. A model is offered only SQL. */
export async function generalTool(
  options: GeneralOptions,
  database: Database,
  changes: Changes,
): Promise<Tool> {
  const { dialect } = database;
  const sources = { database, changes };
  const glossary = new Glossary(options.glossary);
  const latest = await changes.follow(async (catalog) => ({
    catalog,
    ...withNotes(await readTableFacts(database, catalog), options.notes),
  }));
  const first = await latest();
  if (first.strays.length > 0)
    options.warn?.(
      `These notes are for no table or column that can be read in ${database.label}: ${listNames(first.strays)}.`,
    );

  const knowledgeOf = whileUnchanged((facts: typeof first) => {
    const tables = new Tables(withInferredKeys(facts.tables), dialect);
    const offer = {
      inputSchema: sqlSchema,
      instructions: `The database is ${dialect}, and read-only.\n${describeDatabase(tables, glossary)}`,
      examples: examplesFor(facts.catalog, dialect),
      form: sqlForm(tables, glossary, sources),
    } satisfies Offer;
    return { tables, offer };
  });
  const names = listNames(
    first.catalog.map((relation) => relation.name),
    20,
  );
  return {
    name: options.name,
    description: `Run a SQL query to count, list, total or look up records in the database tables ${names}`,
    instructions: knowledgeOf(first).offer.instructions,
    // Its names are checked when it runs, against the tables that exist then.
    inputSchema: generalInputSchema,
    examples: examplesFor(first.catalog, dialect),
    effect: "read",
    timeoutMs: database.toolTimeoutMs,
    isVersatile: true,
    holds: async (query) => [
      ...knowledgeOf(await latest()).tables.holdings(query),
      ...glossary.termsIn(query).map((term) => ({ words: term, what: `the term ${term.trim()}` })),
    ],
    async offer({ query }) {
      const { tables, offer } = knowledgeOf(await latest());
      // A model of the user's own gets no form, so what this request needs goes into the instructions.
      const { setting } = describeFor(query, "", tables, glossary);
      const more = [...setting, ...(glossary.standing().length > 0 ? [] : glossary.meaningsFor(query))];
      return more.length > 0 ? { ...offer, instructions: [offer.instructions, ...more].join("\n") } : offer;
    },
    execute: (input: GeneralInput, context) => runQuery(input, sources, context),
  };
}

/** On different tables where there are several, so that the model copies no one name. */
function examplesFor(catalog: Catalog, dialect: Dialect): Example<GeneralInput>[] {
  const [first] = catalog;
  if (!first) return [];
  const from = (table: string) => `FROM ${showTable(findNamed(catalog, table) ?? first, dialect)}`;
  const examples: Example<GeneralInput>[] = [
    {
      query: `How many rows does ${first.name} have?`,
      input: { sql: `SELECT count(*) ${from(first.name)}` },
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
      input: { sql: `SELECT ${showName(text.name, dialect)} ${from(text.table)}` },
    });
  }
  const number = plainColumns.findLast(({ type }) => /INT|REAL|FLOA|DOUB|NUM|DEC/i.test(type));
  if (number) {
    const { table, name } = number;
    examples.push({
      query: `Show the 3 rows of ${table} with the highest ${name}`,
      input: { sql: `SELECT * ${from(table)} ORDER BY ${showName(name, dialect)} DESC LIMIT 3` },
    });
  }
  return examples;
}
