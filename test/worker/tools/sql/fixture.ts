import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { z } from "zod";
import type { Table } from "../../../../src/shared/run/table.js";
import type { Offer, OpenTools, Tool } from "../../../../src/worker/toolkit/tool.js";
import { type SqlEngineOptions, sqlEngine } from "../../../../src/worker/tools/sql/sql-engine.js";
import { callTool } from "../../../support/call-tool.js";

export const ENDLESS =
  "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT count(*) FROM n";

export const STORE = `
  CREATE TABLE users (id INTEGER PRIMARY KEY, name TEXT, country VARCHAR(40), zip TEXT, active BOOLEAN);
  CREATE TABLE orders (
    id INTEGER PRIMARY KEY, user_id INTEGER REFERENCES users, total REAL, status TEXT, placed DATETIME
  );
  CREATE VIEW large_orders AS SELECT id, status AS state, total FROM orders WHERE total > 50;
  INSERT INTO users VALUES
    (1, 'user01', 'Peru', '7', 1), (2, 'user02', 'Chile', '00042', 0), (3, 'user03', 'Peru', NULL, 1);
  INSERT INTO orders VALUES
    (10, 1, 20.5, 'paid', '2024-03-05'), (11, 1, 100, 'paid', '2025-11-20'), (12, 2, 60, 'open', '2025-03-01');
`;

export interface Answer extends Table {
  warnings: string[];
  metadata: Record<string, unknown>;
}

/** A temporary folder of databases, and the engines opened on them. */
export class Workspace {
  readonly directory = mkdtempSync(join(tmpdir(), "errand-sql-"));
  readonly #opened: OpenTools[] = [];
  #count = 0;

  create(sql: string): string {
    const path = join(this.directory, `${++this.#count}.db`);
    new Sqlite(path).exec(sql).close();
    return path;
  }

  async open(options: SqlEngineOptions): Promise<Engine> {
    const opened = await sqlEngine(options).open({ directory: this.directory });
    this.#opened.push(opened);
    return new Engine(opened);
  }

  async remove(): Promise<void> {
    await Promise.all(this.#opened.map((opened) => opened.close()));
    rmSync(this.directory, { recursive: true });
  }
}

/** Calls tools as the agent does: the input is validated first, and the data passes through JSON. */
export class Engine {
  constructor(readonly opened: OpenTools) {}

  tool(name = "sql_engine"): Tool {
    const found = this.opened.tools.find((tool) => tool.name === name);
    if (!found) throw new Error(`No tool ${name}`);
    return found;
  }

  jsonSchema(name?: string) {
    return z.toJSONSchema(this.tool(name).inputSchema, { io: "input" });
  }

  async offer(name?: string): Promise<Offer> {
    return (await this.tool(name).offer?.({ query: "", tools: [], references: [] })) ?? {};
  }

  async offeredSchema(name?: string) {
    const { inputSchema } = await this.offer(name);
    return z.toJSONSchema(inputSchema instanceof z.ZodType ? inputSchema : this.tool(name).inputSchema, {
      io: "input",
    });
  }

  async call(name: string, input: unknown, signal = new AbortController().signal): Promise<Answer> {
    const { data, warnings, metadata } = await callTool(this.tool(name), input, { signal });
    return { ...JSON.parse(JSON.stringify(data)), warnings, metadata };
  }

  sql(sql: string, signal?: AbortSignal): Promise<Answer> {
    return this.call("sql_engine", { sql }, signal);
  }

  async rows(input: unknown, name = "sql_engine"): Promise<unknown[][]> {
    return (await this.call(name, input)).rows;
  }
}
