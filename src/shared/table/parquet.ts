// The rows of a Parquet file, as JSON values.
import { DuckDBInstance, type Json } from "@duckdb/node-api";
import { messageOf } from "../errors.js";
import { fromJson } from "../json.js";
import type { Rows } from "../text/lines.js";
import { refuse, type TableFile } from "./reading.js";

/** A row has its number as its line. */
export async function openParquet({ path, name }: TableFile) {
  const instance = await DuckDBInstance.create(":memory:", {
    autoinstall_known_extensions: "false",
    autoload_known_extensions: "false",
    threads: "1",
  });
  const connection = await instance.connect();
  const close = async () => {
    connection.closeSync();
    instance.closeSync();
  };
  const unreadable = (error: unknown) =>
    refuse(`${name} cannot be read as Parquet: ${messageOf(error).split("\n")[0]?.replace(path, name)}`);
  // DuckDB takes a path as a pattern.
  const pattern = [path.replace(/[*?[]/g, "[$&]")];
  const from = "FROM read_parquet($1, hive_partitioning = false)";
  await connection.run("SET TimeZone = 'UTC'");
  const empty = await connection.run(`${from} LIMIT 0`, pattern).catch(async (error) => {
    await close();
    throw unreadable(error);
  });
  const columns = empty.columnNames();
  const cells = empty.columnTypes().map((type, index) => asJson(`#${index + 1}`, type.toString()));

  async function* rows(): Rows {
    let line = 0;
    try {
      const [[count] = []] = (
        await connection.runAndReadAll(`SELECT count(*) ${from}`, pattern)
      ).getRowsJson();
      for await (const chunk of await connection.stream(
        `SELECT json_array(${cells.join(", ")}) ${from}`,
        pattern,
      )) {
        for (const text of chunk.getColumnValues(0) as string[]) {
          const values = fromJson(
            text.replace(NOT_FINITE, (match) => (match[0] === '"' ? match : "null")),
          ) as Json[];
          yield {
            line: ++line,
            value: Object.fromEntries(columns.map((column, index) => [column, values[index]])),
          };
        }
      }
      // A stream that fails midway just ends.
      if (line < Number(count)) throw new Error(`it is damaged after row ${line}.`);
    } catch (error) {
      throw unreadable(error);
    }
  }
  return { columns, rows: rows(), close };
}

/** Strings are matched only to be passed over. */
const NOT_FINITE = /"[^"\\]*(?:\\.[^"\\]*)*"|NaN|-?Infinity/g;

function asJson(sql: string, type: string): string {
  if (type.endsWith("]")) return sql;
  if (type.startsWith("TIMESTAMP"))
    return `replace(${sql}::TIMESTAMP::VARCHAR, ' ', 'T')${type.endsWith("ZONE") ? " || 'Z'" : ""}`;
  // As text, which keeps every digit and the zero of 12.50.
  if (type.startsWith("DECIMAL")) return `${sql}::VARCHAR`;
  // By way of text, or 0.1 would become 0.10000000149.
  if (type === "FLOAT") return `${sql}::VARCHAR::DOUBLE`;
  return type === "BLOB" ? `'<' || octet_length(${sql}) || ' bytes>'` : sql;
}
