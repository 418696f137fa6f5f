import { execFile } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import type { Result } from "../../../src/producer/bulk/result.js";
import { scriptedModel } from "../../../src/testing.js";
import { ToolError, tool, type WorkerOptions } from "../../../src/worker/index.js";
import { type Ending, ROOT } from "../../support/errand-process.js";
import type { Site } from "../../support/site.js";

export const BATCH = ["batch", "in.jsonl", "--out", "out.jsonl"];

export function write(site: Site, name: string, content: string | Buffer): void {
  writeFileSync(join(site.directory, name), content);
}

export function read(site: Site, name: string): string {
  const path = join(site.directory, name);
  return existsSync(path) ? readFileSync(path, "utf8") : "";
}

export function writeRows(site: Site, rows: (object | string)[]): void {
  write(
    site,
    "in.jsonl",
    rows.map((row) => (typeof row === "string" ? row : JSON.stringify(row))).join("\n"),
  );
}

/** `errand batch -` with this as its standard input. */
export function pipeTo(site: Site, text: string, ...flags: string[]) {
  const args = [`${ROOT}dist/cli/main.js`, "batch", "-", "--redis", site.url, ...flags];
  let said = "";
  const ended = new Promise<Ending>((resolve) => {
    const child = execFile(process.execPath, args, { cwd: site.directory }, (_error, stdout, stderr) =>
      resolve({ code: child.exitCode, stdout, stderr }),
    );
    site.shutdown.add(() => child.kill("SIGKILL"));
    child.stderr?.on("data", (piece) => (said += piece));
    child.stdin?.end(text);
  });
  return { ended, stderr: () => said };
}

export function parseResults(text: string): Result[] {
  return text
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}

export const resultsIn = (site: Site) => parseResults(read(site, "out.jsonl"));
export const echo = (text: string) => ({ call: { tool: "echo", input: { text } } });

/** A worker in this process. `echo` needs approval for "ask", fails on "fail" until `release`, and holds "hold…" until then. */
export async function echoWorker(site: Site, options: Partial<WorkerOptions> = {}) {
  const calls: string[] = [];
  let release = () => {};
  let isReleased = false;
  const released = new Promise<void>((resolve) => (release = resolve)).then(() => (isReleased = true));
  const echoTool = tool({
    name: "echo",
    description: "Gives its text back",
    inputSchema: z.object({ text: z.string() }),
    needsApproval: ({ text }) => text === "ask",
    async execute({ text }) {
      calls.push(text);
      if (text === "fail" && !isReleased) throw new ToolError("permission", "It broke.");
      if (text.startsWith("hold")) await released;
      return text;
    },
  });
  const model = scriptedModel(({ query }) => ({ tool: "echo", input: { text: query }, confidence: 0.9 }));
  const worker = await site.worker({ tools: [echoTool], model, ...options });
  return { calls, release, worker };
}
