import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { expect } from "vitest";
import { loadConfig } from "../../src/cli/load-config.js";
import { type Site, test } from "../support/site.js";

function addDatabase(site: Site, name: string): void {
  new Database(join(site.directory, name))
    .exec("CREATE TABLE pets (name); INSERT INTO pets VALUES ('Rex')")
    .close();
}

async function startFrom(site: Site, file: string): Promise<void> {
  const { tools } = await loadConfig(join(site.directory, file));
  await site.worker({ tools, directory: join(site.directory, file, "..") });
}

test("init finds the database in its folder, whatever that is called, and its config answers", async ({
  site,
}) => {
  // biome-ignore lint/suspicious/noTemplateCurlyInString: a name that must not become code
  addDatabase(site, 'my "pets" ${1}\n.data');
  writeFileSync(join(site.directory, "other.db"), "no database");
  expect(await site.cli("init")).toMatchObject({ code: 0, stdout: expect.stringContaining("sql_engine") });

  await startFrom(site, "errand.config.ts");
  const call = { tool: "sql_engine", input: { sql: "SELECT name FROM pets" } };
  expect((await site.finish({ call })).output).toMatchObject({ rows: [["Rex"]] });
});

test("a folder gets the tools that suit its files, also from a config in another", async ({ site }) => {
  mkdirSync(join(site.directory, "office"));
  writeFileSync(join(site.directory, "office/leave.md"), "# Leave\nEveryone has 30 days of leave.");
  writeFileSync(join(site.directory, "office/staff.csv"), "name\nAda\n");
  const { stdout } = await site.cli("init", "office", "--config", "etc/errand.mjs", "--json");
  expect(JSON.parse(stdout)).toEqual({
    file: "etc/errand.mjs",
    tools: ["read_file", "write_file", "list_files", "data_transformer", "search_docs"],
  });

  await startFrom(site, "etc/errand.mjs");
  const { output } = await site.finish({ call: { tool: "search_docs", input: { query: "days of leave" } } });
  expect(output).toMatchObject({ passages: [{ text: expect.stringContaining("30 days") }] });
});

test("with nothing to find it writes a tool to start from, and replaces a config only when forced", async ({
  site,
}) => {
  await site.cli("init");
  await startFrom(site, "errand.config.ts");
  const call = { tool: "convert_to_celsius", input: { fahrenheit: 212 } };
  expect((await site.finish({ call })).output).toEqual({ celsius: 100 });

  const config = () => readFileSync(join(site.directory, "errand.config.ts"), "utf8");
  const before = config();
  addDatabase(site, "a.db");
  writeFileSync(join(site.directory, "api.json"), "{}");
  const refusals = await Promise.all([
    site.cli("init"),
    site.cli("init", "--force", "api.json"),
    site.cli("init", "--force", "b.db"),
  ]);
  expect(refusals).toMatchObject(
    ["--force", "OpenAPI", "does not exist"].map((said) => ({
      code: 2,
      stderr: expect.stringContaining(said),
    })),
  );
  expect(config()).toBe(before);
  expect(readdirSync(site.directory).sort()).toEqual(["a.db", "api.json", "errand.config.ts"]);

  await site.cli("init", "--force");
  expect(config()).toContain('database: "a.db"');
});

test("a folder's packages decide nothing, a path counts once, and the next command can be pasted", async ({
  site,
}) => {
  for (const folder of ["node_modules", ".git"]) {
    mkdirSync(join(site.directory, "data", folder), { recursive: true });
    writeFileSync(join(site.directory, "data", folder, "README.md"), "# A package");
  }
  const { stdout } = await site.cli("init", "data", "./data/", "--config", "Ada's tools.ts");
  expect(stdout).toContain("Its tools: read_file, write_file, list_files, data_transformer.");
  expect(stdout).toContain(`errand ask --config 'Ada'\\''s tools.ts' "your question"`);
});
