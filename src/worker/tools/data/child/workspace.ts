import { join } from "node:path";
import { type DuckDBConnection, DuckDBInstance, type Json } from "@duckdb/node-api";
import { messageOf } from "../../../../shared/errors.js";
import type { Folder } from "../../../toolkit/folder/folder.js";
import { textLiteral } from "./sql-text.js";
import { invalid } from "./wording.js";

const MAX_WARNINGS = 30;

/** One request's database, which can reach no file outside the folder and its scratch folder. */
export class Workspace {
  #warnings = new Set<string>();
  #count = 0;
  #isTrial = false;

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

  warn(message: string): void {
    if (this.#isTrial) throw new Error(message);
    this.remark(message);
  }

  /** A warning that the long way would word alike, and so no reason to give up a shortcut. */
  remark(message: string): void {
    this.#warnings.add(message);
  }

  /** Gives up on a shortcut at its first failure or warning, which the long way will then word properly. */
  async trial<Result>(shortcut: () => Promise<Result>): Promise<Result | undefined> {
    const before = new Set(this.#warnings);
    this.#isTrial = true;
    const result = await shortcut().catch(() => undefined);
    this.#isTrial = false;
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
