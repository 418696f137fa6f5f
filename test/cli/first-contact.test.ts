import { readFileSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { expect } from "vitest";
import type { Run } from "../../src/index.js";
import { ROOT, TEST_MODEL_FLAGS } from "../support/errand-process.js";
import { listen } from "../support/loopback.js";
import { CHINOOK, PUBLIC_DATA, publicData } from "../support/public-data.js";
import { postJson, type Site, test } from "../support/site.js";

const DEMO = `${ROOT}examples/shop/demo.js`;
const MODEL_FLAGS = [...TEST_MODEL_FLAGS, "--threads", "1"];
const SLOW_MS = 300_000;

async function startDev(site: Site, config: string): Promise<unknown> {
  const args = ["dev", "--config", `${ROOT}${config}`, "--port", "0", "--metrics-port", "0", ...MODEL_FLAGS];
  const dev = site.spawn(args, { env: { ERRAND_TEST_DATA: PUBLIC_DATA } });
  await dev.logged("worker ready");
  site.shutdown.add(() => dev.stop());
  return (await dev.logged("API ready")).url;
}

/** Asks a file's questions over HTTP, and gives those whose call was not the labelled one. */
async function missedQuestions(url: unknown, file: string): Promise<string[]> {
  const labelled: { query: string; tool: string; input: unknown }[] = JSON.parse(
    readFileSync(`${ROOT}${file}`, "utf8"),
  );
  const missed = await Promise.all(
    labelled.map(async ({ query, tool, input }) => {
      const { status, steps }: Run = await (await postJson(`${url}/v1/runs?wait=280`, { query })).json();
      const call = steps[0]?.call;
      return status === "succeeded" && call?.tool === tool && isDeepStrictEqual(call.input, input)
        ? []
        : [query];
    }),
  );
  return missed.flat();
}

test(
  "the real model answers the demo's questions, and at least 16 of 20 rewordings",
  async ({ site }) => {
    // One worker serves both, because most of its time goes into each tool's first prompt.
    const url = await startDev(site, "examples/shop/errand.config.ts");
    const { code, stdout } = await site.spawn([...MODEL_FLAGS, "--json"], { script: DEMO }).ended;
    const runs: Run[] = stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));

    expect(runs.map(({ steps }) => steps[0]?.call)).toMatchObject([
      { tool: "products_under", input: { category: "electronics", max_price: 50 } },
      { tool: "users_with_orders", input: { country: "USA", status: "completed", min_total: 150 } },
      { tool: "orders_of_user", input: { user: "user07" } },
      { tool: "best_sellers", input: { count: 3 } },
      { tool: "low_stock", input: { units: 5 } },
      { tool: "shipping_quote", input: { weight_kg: 2.5, speed: "express" } },
    ]);
    expect(runs[0]?.output).toMatchObject({
      columns: ["name", "price"],
      rows: expect.arrayContaining([["USB-C Cable", expect.any(Number)]]),
    });
    expect(new Set(runs.map(({ steps }) => steps[0]?.call.confidence)).size).toBe(6);
    expect(code).toBe(0);

    const missed = await missedQuestions(url, "bench/questions/shop.json");
    expect(missed.length, missed.join("\n")).toBeLessThanOrEqual(4);
  },
  SLOW_MS,
);

test(
  "the demo says why the default model cannot be had, and answers on the test model",
  async ({ site }) => {
    const hub = await listen((_request, response) => response.writeHead(403).end());
    const env = { HF_ENDPOINT: hub.url, HOME: site.directory, XDG_CACHE_HOME: site.directory };

    const question = ["--threads", "1", "--json", "Which books cost less than 20 dollars?"];
    const { code, stdout, stderr } = await site.spawn(question, { script: DEMO, env }).ended;
    expect(stderr).toMatch(/Could not download hf:.*403.*\n.*test model/);
    expect([code, JSON.parse(stdout).output.rows]).toEqual([0, [["Pocket Atlas", 12.5]]]);
  },
  SLOW_MS,
);

test(
  "named queries without examples get at least 10 of 12 Chinook questions right",
  async ({ site, skip }) => {
    publicData(CHINOOK, skip);
    const missed = await missedQuestions(
      await startDev(site, "bench/questions/chinook.config.ts"),
      "bench/questions/chinook.json",
    );
    expect(missed.length, missed.join("\n")).toBeLessThanOrEqual(2);
  },
  SLOW_MS,
);
