import { basename, extname } from "node:path";
import { isJsonObject, listOf } from "../../../shared/json-schema/json-schema.js";
import { SQL_DEMONSTRATIONS, withGroupKeys } from "../../toolkit/sql/sql-form.js";
import type { TableFacts } from "../../toolkit/sql/table-facts.js";
import { Tables } from "../../toolkit/sql/tables.js";
import type { Reading, TextForm } from "../../toolkit/text-form.js";
import type { Description } from "./data-processes.js";
import type { Input } from "./input-schema.js";
import { OUTPUT_FORMATS } from "./names.js";

export type Described = Description & { path: string };

/** Runs a call without writing its file. It tells nothing where that takes long. */
export type DryRun = (input: Input, signal: AbortSignal) => Promise<Omit<Reading, "input">>;

const ENDING = `\\.(?:${OUTPUT_FORMATS.join("|")})\\b`;
const SAVING =
  /(?:^|[,.;?]|\b(?:and|then|also|please|you|to))\s{0,3}(?:save|write|export|store|convert|put|copy|create|output)\b.*/is;
const savedAfter = (words: string) =>
  new RegExp(
    `\\b(?:${words})\\s+(?:["'\`]([^"'\`\\n]{1,200}${ENDING})|([\\p{L}\\p{N}_./-]+${ENDING}))`,
    "giu",
  );
const SAVED_AS = [savedAfter("as|to|into|named|called"), savedAfter("in|file")];
const CONVERTING = new RegExp(
  `\\b(?:as|to|into) (?:[\\w-]+ ){0,3}[\\w-]*\\.?(?:${OUTPUT_FORMATS.join("|")})\\b`,
  "i",
);
const COPY = /^COPY\s*\((.*)\)\s*TO\s*'[^']+'.*$/is;
/** Text in quotes is matched first, and kept. */
const INTO =
  /('[^']*')|\sINTO\s+(?:OUTFILE\s+)?['"]?[\w./-]+['"]?(?:\s+(?:FIELDS|LINES)\b.*?(?=\sFROM\s|$))?(?=\s+FROM\s|\s*;?\s*$)/gis;

const savingIn = (query: string) => SAVING.exec(query.slice(0, 2000))?.[0] ?? "";

/** The data files that a request says to write, the likeliest first. */
export function savedIn(query: string): string[] {
  return SAVED_AS.flatMap((pattern) =>
    [...savingIn(query).matchAll(pattern)].map(([, quoted, bare]) => quoted ?? bare ?? ""),
  );
}

/** Files as tables, each named after its file. */
export function tablesOf(described: readonly Described[]): Map<TableFacts, string> {
  const tables = new Map<TableFacts, string>();
  for (const { path, facts = [] } of described.filter(({ columns }) => columns.length > 0)) {
    const names = [basename(path, extname(path)), path].map((name) => name.replace(/[^\p{L}\p{N}]+/gu, "_"));
    const name = names.find((each) => ![...tables.keys()].some((table) => table.name === each)) ?? path;
    tables.set({ name, columns: facts }, path);
  }
  return tables;
}

/** A model writes one query over the files and the earlier results, and code makes the call of it. */
export function sqlForm(
  files: Map<TableFacts, string>,
  references: readonly string[],
  dryRun: DryRun,
): TextForm {
  const results = references.map((reference): [TableFacts, string] => [
    { name: reference.slice(2, -2), columns: [] },
    reference,
  ]);
  const sources = new Map([...files, ...results]);
  const tables = new Tables([...sources.keys()]);
  const ofFiles = new Tables([...files.keys()]);
  const listed = [...files].map(([{ name }, path]) => `${path} is ${name}`).join(", ");
  return {
    task: "Answer each request with one SQL query, on one line. Select just what is asked for. If a file is to be written, select its rows.",
    demonstrations: SQL_DEMONSTRATIONS,
    setting: `Now other tables, which hold the data of files (${listed || "none"}):\n${ofFiles.schema()}`,
    language: "sql",
    field: "steps",
    examples: [],
    about(query, background) {
      const chosen = ofFiles.chosenFor(query, background);
      return {
        setting: ofFiles.schemaFor(query, chosen),
        hints: [
          ...results.map(([{ name }, reference]) => `(The table ${name} holds the rows of ${reference}.)`),
          ...(savedIn(query).length > 0 ? ["(Just select the rows. They are saved for you.)"] : []),
          ...tables.hints(query, chosen),
        ],
      };
    },

    write({ steps }) {
      const [step, ...others] = listOf(steps);
      return isJsonObject(step) && typeof step.sql === "string" && others.length === 0 ? step.sql : undefined;
    },

    async read(text, query, signal) {
      const [, copied = text] = COPY.exec(text) ?? [];
      const select = copied.replace(INTO, "$1").trim().replace(/;$/, "");
      const { sql, ...findings } = await tables.checkValues(withGroupKeys(select), query);
      const used = tables
        .namedBy(sql)
        .map((table): [string, string] => [table.name, sources.get(table) ?? ""]);
      const [[as, source] = [], ...others] = used;
      const output = savedIn(query).find(
        (name) => !used.some(([, path]) => path === name || basename(path) === name),
      );
      const step = {
        operation: "sql",
        sql,
        ...(as && { as }),
        ...(others.length > 0 && { with: Object.fromEntries(others) }),
      };
      const input = { source: source ?? [], steps: [step], ...(output && { output }) };
      if (source !== undefined) {
        // An earlier result is not at hand here.
        const canTry = used.every(([, path]) => !references.includes(path));
        return {
          input,
          ...(canTry && (await dryRun({ source, steps: [step] } as Input, signal))),
          ...findings,
          ...(!output &&
            CONVERTING.test(savingIn(query)) && {
              doubt: "The request may ask for a file, and none is written.",
            }),
        };
      }
      const names = [...sources.keys()].map(({ name }) => name).join(", ");
      return { input, isAstray: true, problem: `The query reads none of the tables, which are: ${names}.` };
    },
  };
}
