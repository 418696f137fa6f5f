import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, expect, onTestFinished, test } from "vitest";
import config from "../../examples/shop/errand.config.js";
import { openToolbox } from "../../src/worker/toolkit/toolbox.js";
import { callTool } from "../support/call-tool.js";
import { Engine, Workspace } from "../worker/tools/sql/fixture.js";

const workspace = new Workspace();
afterAll(() => workspace.remove());

test("every example of the shop is valid input, and finds something", async () => {
  const { tools, close } = await openToolbox(config.tools, { directory: "." });
  onTestFinished(close);
  for (const tool of tools.values()) {
    const { examples = [] } = tool;
    expect(examples.length, tool.name).toBeGreaterThanOrEqual(3);
    for (const { query, input } of examples) {
      const { rows, price } = Object((await callTool(tool, input)).data);
      expect(rows?.length ?? price, query).toBeGreaterThan(0);
    }
  }
});

test("a shipping quote charges for every kilogram begun", async () => {
  const engine = new Engine({
    tools: config.tools.flatMap((entry) => ("open" in entry ? [] : entry)),
    close: async () => {},
  });
  expect(await engine.call("shipping_quote", { weight_kg: 2.1, speed: "express" })).toMatchObject({
    price: 21,
    days: 1,
  });
});

test("processes that create the shop at once leave one whole database", async () => {
  const database = join(workspace.directory, "shop.db");
  const module = new URL("../../examples/shop/database.js", import.meta.url).href;
  const script = "import(process.argv[1]).then((shop) => shop.ensureShopDatabase(process.argv[2]))";
  await Promise.all(
    [1, 2, 3].map(() => promisify(execFile)(process.execPath, ["-e", script, module, database])),
  );
  expect(readdirSync(workspace.directory)).toEqual(["shop.db"]);
  const engine = await workspace.open({ database });
  expect(await engine.rows({ sql: "SELECT count(*) FROM orders" })).toEqual([[72]]);
});
