// defog's sql-eval: its databases on a PostgreSQL of our own, its questions, and how it marks an answer.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { quoteText } from "../src/worker/toolkit/sql/names.js";
import { tokenize } from "../src/worker/toolkit/sql/tokens.js";
import { type Share, shareOf } from "./accuracy/comparison.js";

const ANSWERABLE = ["questions_gen_postgres", "instruct_basic_postgres", "instruct_advanced_postgres"];

export interface DefogCase {
  id: string;
  database: string;
  /** With the set's instructions for it. */
  query: string;
  /** Queries that are each right. None where the data cannot answer. */
  gold: string[];
  isOrdered: boolean;
}

type Line = Record<"question" | "query" | "db_name" | "query_category", string> & { instructions?: string };

/** Those of one database follow each other. */
export function loadDefog(data: string, share: Share, isAnswerable: boolean): DefogCase[] {
  const cases = (isAnswerable ? ANSWERABLE : ["idk"]).flatMap((file) => {
    const lines: Line[] = parse(readFileSync(join(data, `defog/${file}.csv`)), { columns: true });
    const all = lines.map(({ question, instructions, query, db_name, query_category }, index) => ({
      id: `${file}_${index}`,
      database: db_name,
      // The instructions of the others only say how to decline.
      query: isAnswerable && instructions ? `${question}\n${instructions}` : question,
      gold: isAnswerable
        ? query
            .split(";")
            .filter((sql) => sql.trim())
            .flatMap(spellOut)
        : [],
      isOrdered: query_category === "order_by" || /\b(order|sort|arrange)\b/i.test(question),
    }));
    return shareOf(all, share);
  });
  return cases.sort((one, other) => one.database.localeCompare(other.database));
}

/** `{a, b}` stands for any of its non-empty subsets, and `{}` for the same again. */
function spellOut(sql: string): string[] {
  const list = /\{([^}]+)\}/.exec(sql);
  if (!list) return [sql];
  const subsets: string[][] = [[]];
  for (const column of list[1]?.split(",") ?? []) subsets.push(...subsets.map((each) => [...each, column]));
  return subsets
    .slice(1)
    .map((subset) => sql.replace(list[0], subset.join()).replaceAll("{}", subset.join()));
}

/** The statements that make a database, with its notes as comments on its columns. */
export function readDatabase(data: string, name: string): { sql: string; glossary: string } {
  const { table_metadata, glossary } = JSON.parse(readFileSync(join(data, `defog/${name}.json`), "utf8"));
  const comments = Object.entries<Record<string, string>[]>(table_metadata).flatMap(([table, columns]) =>
    columns.flatMap(({ column_name, column_description }) =>
      column_description
        ? `COMMENT ON COLUMN ${table}.${column_name} IS ${quoteText(column_description)};`
        : [],
    ),
  );
  return {
    sql: `${readFileSync(join(data, `defog/${name}.sql`), "utf8")};\n${comments.join("\n")}`,
    glossary,
  };
}

/** The names that follow a FROM or a JOIN, in lower case. */
export function namesReadBy(sql: string): string[] {
  return tokenize(sql, "PostgreSQL").flatMap(({ text }, index, tokens) =>
    /^(from|join|,)$/i.test(tokens[index - 1]?.text ?? "") && !/^[.(]$/.test(tokens[index + 1]?.text ?? "")
      ? text.toLowerCase()
      : [],
  );
}

/** As the set's own marking: the same distinct rows in some of the answer's columns, and in order if that was asked. */
export function hasGoldRows(gold: unknown[][], rows: unknown[][], isOrdered: boolean): boolean {
  const spell = (table: unknown[][], places: number[]) => {
    const lines = [...new Set(table.map((row) => JSON.stringify(places.map((place) => plain(row[place])))))];
    return (isOrdered ? lines : lines.sort()).join("\n");
  };
  const width = gold[0]?.length ?? 0;
  const extend = (places: number[]): boolean =>
    spell(gold, [...places.keys()]) === spell(rows, places) &&
    (places.length === width ||
      [...(rows[0] ?? []).keys()].some((place) => !places.includes(place) && extend([...places, place])));
  return extend([]);
}

function plain(cell: unknown): unknown {
  const isNumber = typeof cell === "number" || (typeof cell === "string" && /^-?\d+(\.\d+)?$/.test(cell));
  if (isNumber) return Number.isInteger(Number(cell)) ? Number(cell) : Number(Number(cell).toPrecision(5));
  return cell instanceof Date ? cell.getTime() : cell;
}
