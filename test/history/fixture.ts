import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { afterAll, expect } from "vitest";
import { z } from "zod";
import type { Client, RunFilter } from "../../src/index.js";
import { scriptedModel } from "../../src/testing.js";
import { planner, type Tool, ToolError, tool, type WorkerOptions } from "../../src/worker/index.js";
import { DatabaseServer, hasServer, runSql } from "../support/database-server.js";
import type { Site } from "../support/site.js";

export type Kind = "sqlite" | "postgres";
export const KINDS: Kind[] = hasServer("postgres") ? ["sqlite", "postgres"] : ["sqlite"];

/** Redis forgets a run as soon as it may. */
export const FORGETFUL = { retentionMs: 1, deadLetterRetentionMs: 1 };

/** Gives a function that makes a new place for a history, on one server for the whole file. */
export function historyPlaces() {
  let starting: Promise<DatabaseServer> | undefined;
  afterAll(async () => (await starting)?.stop());
  const server = () => (starting ??= DatabaseServer.start("postgres"));
  const placeFor = async (site: Site, kind: Kind) =>
    kind === "sqlite" ? join(site.directory, "history.db") : (await server()).create();
  return { server, placeFor };
}

/** A person's own SQL. Every value comes as text. */
export async function select(history: string, sql: string): Promise<(string | null)[][]> {
  const inFile = () => {
    const database = new Sqlite(history).defaultSafeIntegers();
    try {
      const statement = database.prepare(sql);
      if (statement.reader) return statement.raw().all() as unknown[][];
      statement.run();
      return [];
    } finally {
      database.close();
    }
  };
  const rows = history.startsWith("postgres") ? await runSql(history, sql) : inFile();
  return rows.map((row) => row.map((cell) => (cell === null ? null : String(cell))));
}

const inputSchema = z.object({
  text: z.string().default(""),
  rows: z.int().optional(),
  fails: z.boolean().optional(),
});

/** A query is a tool's name and its text. `done` has what the tools were really called with. */
export function shop() {
  const done: string[] = [];
  const named = (name: string, options: Partial<Tool<typeof inputSchema>> = {}) =>
    tool({
      name,
      description: `The ${name} tool`,
      inputSchema,
      execute({ text, rows, fails }) {
        if (fails) throw new ToolError("permission", "It is locked.");
        done.push(`${name} ${text}`);
        if (!rows) return { text };
        return { columns: ["n"], rows: Array.from({ length: rows }, (_, n) => [n]), truncated: false };
      },
      ...options,
    });
  const config = {
    tools: [
      named("look", { effect: "read" }),
      named("pay"),
      named("refund", { needsApproval: true }),
      planner(),
    ],
    model: scriptedModel(({ query, purpose, steps }) => {
      const [name = "", ...words] = query.split(" ");
      if (purpose !== "call" || steps.length > 0) return { answer: "Done." };
      const input = { [name === "clerk" ? "query" : "text"]: words.join(" ") };
      return { tool: name, input, confidence: 0.99 };
    }),
  } satisfies WorkerOptions;
  return { config, done };
}

export const planOf = (...steps: [tool: string, input: object][]) => ({
  call: {
    tool: "planner",
    input: {
      goal: "All of it",
      steps: steps.map(([tool, input], at) => ({
        id: `s${at}`,
        tool,
        input,
        dependsOn: at ? [`s${at - 1}`] : [],
      })),
    },
  },
});

export async function idsOf(client: Client, filter: RunFilter, limit = 50): Promise<string[]> {
  const ids: string[] = [];
  for (let cursor: string | undefined, isFirst = true; isFirst || cursor; isFirst = false) {
    const { items, next, warnings } = await client.list({ ...filter, limit, cursor });
    expect(warnings).toBeUndefined();
    ids.push(...items.map(({ id }) => id));
    cursor = next ?? undefined;
  }
  return ids;
}

export async function untilRedisForgets(site: Site, ...ids: string[]): Promise<void> {
  await expect.poll(() => site.redis("EXISTS", ...ids.map((id) => `{errand}:run:${id}`))).toBe(0);
}

export async function untilRecorded(client: Client): Promise<void> {
  await expect.poll(async () => (await client.stats()).history?.backlog).toBe(0);
}
