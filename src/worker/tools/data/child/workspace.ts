import { join } from "node:path";
import { type DuckDBConnection, DuckDBInstance, type Json } from "@duckdb/node-api";
import { messageOf } from "../../../../shared/errors.js";
import type { Folder } from "../../../toolkit/folder/folder.js";
import { quoteText } from "../../../toolkit/sql/names.js";
import { invalid } from "./wording.js";

const MAX_WARNINGS = 30;
export const NUMBER_TEXT = /^-?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?$/i;

/** One request's database, which can reach no file outside the folder and its scratch folder. */
export class Workspace {
  #warnings = new Set<string>();
  readonly #ofQuery = new Set<string>();
  #count = 0;
  #isInShortcut = false;

  private constructor(
    readonly folder: Folder,
    private readonly scratch: string,
    private readonly instance: DuckDBInstance,
    private readonly connection: DuckDBConnection,
  ) {}

  static async open(
    folder: Folder,
    scratch: string,
    { maxMemoryBytes, isRepeatable }: { maxMemoryBytes: number; isRepeatable: boolean },
  ): Promise<Workspace> {
    const instance = await DuckDBInstance.create(":memory:", {
      autoinstall_known_extensions: "false",
      autoload_known_extensions: "false",
      // Past this, tables spill to disk. The rest is for Node, and for what DuckDB does not count.
      memory_limit: `${Math.floor(maxMemoryBytes / 2)}B`,
      temp_directory: join(scratch, "spill"),
      ...(isRepeatable && { threads: "1" }),
    });
    const workspace = new Workspace(folder, scratch, instance, await instance.connect());
    await workspace.run(`
      SET TimeZone = 'UTC';
      SET ieee_floating_point_ops = false;
      SET allowed_directories = [${textLiteral(folder.root)}, ${textLiteral(scratch)}];
      SET enable_external_access = false;
      SET lock_configuration = true`);
    return workspace;
  }

  get warnings(): string[] {
    const all = [...this.#warnings];
    const more = all.length - MAX_WARNINGS;
    return more > 0 ? [...all.slice(0, MAX_WARNINGS), `${more} more warnings were left out.`] : all;
  }

  get queryWarnings(): string[] {
    return this.warnings.filter((warning) => this.#ofQuery.has(warning));
  }

  warn(message: string): void {
    if (this.#isInShortcut) throw new Error(message);
    this.remark(message);
  }

  /** A warning about what the query means, as against how a file was read. */
  warnOfQuery(message: string): void {
    this.warn(message);
    this.#ofQuery.add(message);
  }

  /** A warning that the long way would word alike, and so no reason to give up a shortcut. */
  remark(message: string): void {
    this.#warnings.add(message);
  }

  /** Gives up on a shortcut at its first failure or warning, which the long way will then word properly. */
  async tryShortcut<Result>(shortcut: () => Promise<Result>): Promise<Result | undefined> {
    const before = new Set(this.#warnings);
    this.#isInShortcut = true;
    const result = await shortcut().catch(() => undefined);
    this.#isInShortcut = false;
    if (result === undefined) this.#warnings = before;
    return result;
  }

  /** A name for a table or a column. */
  newId(): string {
    return `n${++this.#count}`;
  }

  newPath(): string {
    return join(this.scratch, this.newId());
  }

  async run(sql: string): Promise<void> {
    await this.connection.run(sql).catch(refuse);
  }

  async rows<Row extends Json[]>(sql: string): Promise<Row[]> {
    return (await this.connection.runAndReadAll(sql).catch(refuse)).getRowsJson() as Row[];
  }

  async exists(from: string, condition: string): Promise<boolean> {
    return (await this.rows(`SELECT 1 FROM ${from} WHERE ${condition} LIMIT 1`)).length > 0;
  }

  async count(from: string): Promise<number> {
    return Number((await this.rows(`SELECT count(*) FROM ${from}`))[0]?.[0]);
  }

  async columnsOf(from: string): Promise<{ name: string; type: string }[]> {
    const result = await this.connection.run(`SELECT * FROM ${from} LIMIT 0`).catch(refuse);
    return result.columnTypes().map((type, index) => ({
      name: result.columnName(index),
      type: type.alias ?? type.toString(),
    }));
  }

  /** The one text column of a query, some thousand rows at a time. */
  async *texts(sql: string): AsyncGenerator<string[]> {
    for await (const chunk of await this.connection.stream(sql).catch(refuse)) {
      yield chunk.getColumnValues(0) as string[];
    }
  }

  close(): void {
    this.connection.closeSync();
    this.instance.closeSync();
  }
}

/** Past its first line, DuckDB's message is about SQL that the caller never saw. */
function refuse(error: unknown): never {
  const [reason = ""] = messageOf(error).split("\n");
  if (reason.startsWith("Out of Memory")) {
    throw invalid(
      "The data does not fit in memory (maxMemoryBytes). Filter or select first, or raise the limit.",
    );
  }
  throw invalid(
    reason
      .replace(/^[\w ]+ Error: /, "")
      .replace(/ in file ".*?"|'\/.*?' /, "")
      .slice(0, 400),
  );
}

/** Outside text enters SQL only by this and the next two. Columns go by generated ids, never by their names. */
export function textLiteral(text: string): string {
  const quoted = quoteText(text.toWellFormed());
  return text.includes("\0") ? `(${quoted.replaceAll("\0", "' || chr(0) || '")})` : quoted;
}

export function numberLiteral(value: number | string): string {
  if (!NUMBER_TEXT.test(String(value))) throw new Error(`${value} is not a number.`);
  return `(${value})`;
}

/** DuckDB takes a path as a pattern, so `report[1].csv` would read `report1.csv`. */
export function pathLiteral(path: string): string {
  return textLiteral(path.replace(/[*?[]/g, "[$&]"));
}
