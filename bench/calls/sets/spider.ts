import { readFileSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";

export interface SpiderCase {
  id: string;
  query: string;
  /** A SQLite file. */
  database: string;
  gold: { sql: string };
}

export interface GoldRows {
  rows: unknown[][];
  isOrdered: boolean;
}

export function loadSpider(dataDirectory: string): SpiderCase[] {
  const lines: { db_id: string; question: string; query: string }[] = JSON.parse(
    readFileSync(join(dataDirectory, "spider/dev.json"), "utf8"),
  );
  return lines.map(({ db_id: name, question, query }, index) => ({
    id: `${name}_${index}`,
    query: question,
    database: join(dataDirectory, "spider/database", name, `${name}.sqlite`),
    gold: { sql: withSingleQuotes(query) },
  }));
}

/** Spider puts string literals in double quotes, which better-sqlite3 reads as names. */
export function withSingleQuotes(sql: string): string {
  return sql.replace(/'[^']*'|"([^"]*)"/g, (literal, text?: string) =>
    text === undefined ? literal : `'${text.replaceAll("'", "''")}'`,
  );
}

export function goldRows({ database, gold }: Pick<SpiderCase, "database" | "gold">): GoldRows {
  const connection = new Database(database, { readonly: true, fileMustExist: true });
  try {
    const rows = connection.prepare<[], unknown[]>(gold.sql).raw().all();
    return { rows, isOrdered: /\border\s+by\b/i.test(gold.sql.replace(/'[^']*'/g, "")) };
  } finally {
    connection.close();
  }
}

/** Execution accuracy: the same rows as often, with their columns in the gold's order. */
export function scoreSpider(gold: GoldRows, rows: unknown[][]): boolean {
  const spell = (table: unknown[][]) => {
    const lines = table.map((row) => JSON.stringify(row));
    return (gold.isOrdered ? lines : lines.sort()).join("\n");
  };
  return spell(gold.rows) === spell(rows);
}
