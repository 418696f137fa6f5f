import { execFileSync, spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "./support/errand-process.js";

const SOURCE = join(ROOT, "src");

/** In src/worker, from the top down. Each may import only from those after it. */
const LAYERS = [
  "services",
  "queue",
  "telemetry",
  "evaluation",
  "agent",
  "calibration",
  "routing",
  "prompt",
  "toolkit",
  "model",
];
/** They put a worker together from its layers. */
const ENTRY_POINTS = ["index", "worker", "worker-options", "config", "join-queue"];

/** Every import in src/. Its files are named from there and without an extension, as `worker/agent/step`. */
const IMPORTS = readdirSync(SOURCE, { recursive: true, encoding: "utf8" })
  .filter((file) => /\.tsx?$/.test(file))
  .flatMap((file) => {
    const path = join(SOURCE, file);
    const specifiers = readFileSync(path, "utf8").matchAll(/(?:from |import ?\(?|require\()"([^"]+)"/g);
    return [...specifiers].map(([, specifier = ""]) => {
      const target = specifier.startsWith(".") ? relative(SOURCE, join(dirname(path), specifier)) : specifier;
      return { from: file.replace(/\.tsx?$/, ""), to: target.replace(/\.js$/, "") };
    });
  });

/** The part of src/worker that a file is in, and within `tools` its folder. */
function partOf(file: string): string | undefined {
  return /^worker\/(tools\/[^/]+|[^/]+)/.exec(file)?.[1];
}

function mayImport(from: string, to: string): boolean {
  const [own, other] = [partOf(from), partOf(to)];
  if (other === undefined || own === other) return true;
  if (other.startsWith("tools/")) return from === "worker/index";
  if (own === undefined || ENTRY_POINTS.includes(own)) return true;
  const highest = own.startsWith("tools/") ? LAYERS.indexOf("toolkit") : LAYERS.indexOf(own) + 1;
  return LAYERS.indexOf(other) >= highest;
}

test("src/worker holds its layers, its tools and its entry points, and nothing else", () => {
  const parts = readdirSync(join(SOURCE, "worker")).map((name) => name.replace(/\.ts$/, ""));
  expect(parts.sort()).toEqual([...LAYERS, "tools", ...ENTRY_POINTS].sort());
});

test("a layer imports only from those below it, a tool no other tool, and only the index a tool", () => {
  expect(IMPORTS).toContainEqual({ from: "worker/agent/route", to: "worker/routing/router" });
  expect(IMPORTS.filter(({ from, to }) => !mayImport(from, to))).toEqual([]);
});

test.each([
  ["worker/routing/router", "worker/agent/route"],
  ["worker/queue/runner", "worker/config"],
  ["worker/tools/data/data-transformer", "worker/tools/sql/sql-engine"],
  ["worker/tools/sql/sql-engine", "worker/prompt/transcript"],
  ["worker/worker", "worker/tools/sql/sql-engine"],
  ["cli/flags", "worker/tools/sql/sql-engine"],
])("that rule would refuse %s importing %s", (from, to) => {
  expect(mayImport(from, to)).toBe(false);
});

test.each([
  [/^producer\//, /^(worker\/|errand-queue\/worker|cli\/)/],
  [/^worker\//, /^(producer\/|index$|errand-queue$|cli\/)/],
  [/^shared\//, /^(producer|worker|cli)\//],
  [
    /^worker\/(agent|routing|prompt)\//,
    /^(ioredis|bullmq|prom-client|shared\/(redis|store)\/|worker\/model\/llama)/,
  ],
  [/^(?!worker\/model\/llama\/)/, /^node-llama-cpp/],
  [/^(?!cli\/)/, /^commander/],
])("%s imports nothing that matches %s", (files, forbidden) => {
  const own = IMPORTS.filter(({ from }) => files.test(from));
  expect(own.length).toBeGreaterThan(10);
  expect(own.filter(({ to }) => forbidden.test(to))).toEqual([]);
});

test.each(["errand-queue", "errand-queue/testing"])("importing %s loads no native module", (entry) => {
  const nativeModulesAfter = (code: string) => {
    const list =
      'console.log(process.report.getReport().sharedObjects.filter((file) => file.endsWith(".node")).length)';
    return Number(
      execFileSync(process.execPath, ["--input-type=module", "-e", `${code}; ${list}`], { cwd: ROOT }),
    );
  };
  expect(nativeModulesAfter(`await import("${entry}")`)).toBe(0);
  expect(nativeModulesAfter('(await import("better-sqlite3")).default(":memory:")')).toBe(1);
});

test("a client loads the cron parser only when it needs it", () => {
  const hasParserAfter = (entry: string) => {
    const modules = 'Object.keys((await import("node:module")).createRequire(process.cwd()).cache)';
    const code = `await import("${entry}"); console.log(${modules}.some((file) => file.includes("cron-parser")))`;
    return execFileSync(process.execPath, ["--input-type=module", "-e", code], {
      cwd: ROOT,
      encoding: "utf8",
    }).trim();
  };
  expect([hasParserAfter("errand-queue"), hasParserAfter("./dist/shared/run/cron.js")]).toEqual([
    "false",
    "true",
  ]);
});

test("the declarations that are shipped refer to nothing that was stripped as internal", () => {
  const entries = ["index", "worker/index", "testing"].map((entry) => `dist/${entry}.d.ts`);
  const flags = "--ignoreConfig --noEmit --strict --module nodenext --types node --listFiles".split(" ");
  const { stdout } = spawnSync("npx", ["tsc", ...flags, ...entries], { cwd: ROOT, encoding: "utf8" });
  expect(stdout).toContain("dist/worker/toolkit/tool.d.ts");
  expect(stdout.split("\n").filter((line) => /^dist\/.* error /.test(line))).toEqual([]);
});
