import { execFileSync, spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "./support/errand-process.js";

const SOURCE = join(ROOT, "src");

/** Each import under a folder of src/, as `file -> target`, with a relative target counted from src/. */
function importsUnder(folder: string): string[] {
  const files = readdirSync(join(SOURCE, folder), { recursive: true, encoding: "utf8" });
  return files
    .filter((file) => file.endsWith(".ts"))
    .flatMap((file) => {
      const path = join(SOURCE, folder, file);
      const specifiers = readFileSync(path, "utf8").matchAll(/(?:from |import ?\(?|require\()"([^"]+)"/g);
      return [...specifiers].map(([, specifier = ""]) => {
        const target = specifier.startsWith(".")
          ? relative(SOURCE, join(dirname(path), specifier))
          : specifier;
        return `${relative(SOURCE, path)} -> ${target}`;
      });
    });
}

test.each([
  ["producer", /-> (worker\/|errand-queue\/worker|cli\/)/],
  ["worker", /-> (producer\/|index\.js|errand-queue$|cli\/)/],
  ["shared", /-> (producer|worker|cli)\//],
  ["worker/agent", /-> (ioredis|bullmq|prom-client|shared\/(redis|store)\/|worker\/model\/llama)/],
  [".", /^(?!worker\/model\/llama\/).* -> node-llama-cpp/],
])("%s imports nothing that matches %s", (folder, forbidden) => {
  const imports = importsUnder(folder);
  expect(imports.length).toBeGreaterThan(10);
  expect(imports.filter((line) => forbidden.test(line))).toEqual([]);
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

test("the declarations that are shipped refer to nothing that was stripped as internal", () => {
  const entries = ["index", "worker/index", "testing"].map((entry) => `dist/${entry}.d.ts`);
  const flags = "--ignoreConfig --noEmit --strict --module nodenext --types node --listFiles".split(" ");
  const { stdout } = spawnSync("npx", ["tsc", ...flags, ...entries], { cwd: ROOT, encoding: "utf8" });
  expect(stdout).toContain("dist/worker/toolkit/tool.d.ts");
  expect(stdout.split("\n").filter((line) => /^dist\/.* error /.test(line))).toEqual([]);
});
