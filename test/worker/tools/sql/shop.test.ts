import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, expect, test } from "vitest";
import config from "../../../../examples/shop/errand.config.js";
import { Engine, Workspace } from "./fixture.js";

const workspace = new Workspace();
afterAll(() => workspace.remove());

test("every example of the shop is valid input, and finds something", async () => {
  for (const entry of config.tools) {
    const opened =
      "open" in entry ? await entry.open({ directory: "." }) : { tools: [entry], close: async () => {} };
    try {
      for (const { name, examples = [] } of opened.tools) {
        expect(examples.length, name).toBeGreaterThanOrEqual(3);
        for (const { query, input } of examples) {
          expect((await new Engine(opened).call(name, input)).rows, query).not.toEqual([]);
        }
      }
    } finally {
      await opened.close();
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
  const module = new URL("../../../../examples/shop/database.js", import.meta.url).href;
  const script = "import(process.argv[1]).then((shop) => shop.ensureShopDatabase(process.argv[2]))";
  await Promise.all(
    [1, 2, 3].map(() => promisify(execFile)(process.execPath, ["-e", script, module, database])),
  );
  expect(readdirSync(workspace.directory)).toEqual(["shop.db"]);
  const engine = await workspace.open({ database });
  expect(await engine.rows({ sql: "SELECT count(*) FROM orders" })).toEqual([[72]]);
});
