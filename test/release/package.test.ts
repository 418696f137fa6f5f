import { execFile } from "node:child_process";
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { publint } from "publint";
import { expect } from "vitest";
import { ROOT, TEST_MODEL_FLAGS } from "../support/errand-process.js";
import { type Site, test } from "../support/site.js";

const MANIFEST = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const INSTALL_MS = 1_200_000;

const PROGRAM = `
import { createClient, type Run } from "errand-queue";
import { scriptedModel } from "errand-queue/testing";
import { defineConfig, sqlEngine, tool } from "errand-queue/worker";
import { z } from "zod";

export const run: Promise<Run<{ age: number }>> = createClient().run({ query: "a", output: z.object({ age: z.int() }) });
const inputSchema = z.object({ n: z.number() });
export default defineConfig({
  model: scriptedModel(() => ({ tool: "none" })),
  tools: [sqlEngine({ database: "a.db" }), tool({ name: "a", description: "A", inputSchema, execute: ({ n }) => n + 1 })],
});
// @ts-expect-error
createClient().enqueue({ query: 1 });
// @ts-expect-error
sqlEngine({});
`;

async function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  // What npm tells a script about this project must not steer an install elsewhere.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local)/.test(name)),
  );
  const { stdout } = await promisify(execFile)(command, args, { cwd, env }).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });
  return stdout;
}

/** Packs a copy, since building again would change dist/ under the other tests. */
async function packBuilt(site: Site): Promise<string> {
  const copy = join(site.directory, "copy");
  for (const name of ["README.md", "LICENSE", ...MANIFEST.files])
    cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  writeFileSync(join(copy, "package.json"), JSON.stringify({ ...MANIFEST, scripts: {} }));
  return join(copy, (await run(copy, "npm", "pack", "--silent")).trim());
}

/** What a new user does with errand once it is installed in the site's folder. */
async function expectUsable(site: Site): Promise<void> {
  const folder = site.directory;
  const script = join(folder, "node_modules/errand-queue", MANIFEST.bin.errand);
  await run(folder, process.execPath, `${ROOT}examples/shop/build-database.js`, "shop.db");
  const question = ["--db", "shop.db", "--json", "--threads", "1", "How many orders are there?"];
  const { code, stdout, stderr } = await site.spawn(["ask", ...TEST_MODEL_FLAGS, ...question], { script })
    .ended;
  expect(code, stderr).toBe(0);
  expect(JSON.parse(stdout)).toMatchObject({
    steps: [{ call: { tool: "sql_engine" }, result: { success: true } }],
  });

  const { url } = await site.spawn(["serve", "--port", "0"], { script }).logged("API ready");
  const asset = /src="([^"]+\.js)"/.exec(await (await fetch(`${url}/`)).text())?.[1] ?? "missing";
  expect((await fetch(new URL(asset, `${url}/`))).status).toBe(200);

  writeFileSync(join(folder, "program.mts"), PROGRAM);
  const flags = "--ignoreConfig --noEmit --strict --module nodenext".split(" ");
  expect(await run(folder, `${ROOT}node_modules/.bin/tsc`, ...flags, "program.mts")).toBe("");
}

test("the tarball passes publint, holds nothing needless, and works on its declared dependencies alone", async ({
  site,
}) => {
  const tarball = await packBuilt(site);
  const { messages } = await publint({
    pack: { tarball: new Uint8Array(readFileSync(tarball)).buffer },
    strict: true,
  });
  expect(messages).toEqual([]);

  const installed = join(site.directory, "node_modules/errand-queue");
  mkdirSync(installed, { recursive: true });
  await run(installed, "tar", "-xzf", tarball, "--strip-components=1");
  expect(readdirSync(installed).sort()).toEqual(["LICENSE", "README.md", "dist", "package.json"]);
  const files = readdirSync(join(installed, "dist"), { recursive: true, encoding: "utf8" });
  expect(files.filter((file) => /\.(map|test\.js)$|(?<!\.d)\.tsx?$|^cli\/.*\.d\.ts$/.test(file))).toEqual([]);

  const code = files
    .filter((file) => file.endsWith(".js"))
    .map((file) => readFileSync(join(installed, "dist", file), "utf8"))
    .join("");
  const dependencies = Object.keys(MANIFEST.dependencies);
  expect(dependencies.filter((name) => !code.includes(`"${name}`))).toEqual(["@types/node"]);
  for (const name of dependencies) {
    const link = join(site.directory, "node_modules", name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(join(ROOT, "node_modules", name), link);
  }
  await expectUsable(site);
});

// Each takes minutes where SQLite has to be compiled. The git URL gives what is committed.
test.for(["tarball", "git URL"])(
  "npm installs it from a %s into an empty folder",
  { timeout: INSTALL_MS },
  async (source, { site, skip }) => {
    skip(process.env.npm_lifecycle_event !== "test:install", "`npm run test:install` runs this.");
    const pack = async () =>
      (await run(ROOT, "npm", "pack", "--silent", "--pack-destination", site.directory)).trim();
    const address = source === "tarball" ? `./${await pack()}` : `git+file://${ROOT}`;
    writeFileSync(join(site.directory, "package.json"), "{}");
    await run(site.directory, "npm", "install", "--no-audit", "--no-fund", address);

    expect(await run(site.directory, "npx", "--no-install", "errand", "--version")).toBe(
      `${MANIFEST.version}\n`,
    );
    await expectUsable(site);
  },
);
