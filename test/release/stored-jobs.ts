// Records a job and a batch in the state's format 2, and leaves the job's doubtful rows in Redis.
import { execFile } from "node:child_process";
import { cpSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { hostname, tmpdir } from "node:os";
import { join } from "node:path";
import { createLogger } from "../../src/shared/logger.js";
import { scriptedModel } from "../../src/testing.js";
import { startWorker } from "../../src/worker/index.js";
import { ROOT } from "../support/errand-process.js";
import { guessingClassifier } from "../support/held-tools.js";

export const INPUTS = {
  "tickets.csv": "id,message\n007,about billing\n8,hello\n9,hm\n",
  "calls.jsonl": '{"custom_id": "a-1", "call": {"tool": "classifier", "input": {"text": "billing"}}}\n',
};
export const LABEL = [
  "label",
  "tickets.csv",
  "--column",
  "message",
  "--pool",
  "jobs",
  "--out",
  "label-2.csv",
];
export const BATCH = ["batch", "calls.jsonl", "--pool", "jobs", "--out", "batch-2.csv"];
export const OUTPUTS = ["label-2.csv", "label-2.csv.state", "batch-2.csv", "batch-2.csv.state"];

export async function recordJobs(redis: string, folder: URL): Promise<void> {
  const cwd = mkdtempSync(join(tmpdir(), "errand-recording-"));
  const model = scriptedModel(() => ({ tool: "none" }));
  const logger = createLogger("silent");
  const worker = await startWorker({
    redis,
    pool: "jobs",
    tools: [guessingClassifier()],
    model,
    embedder: false,
    logger,
  });
  for (const [name, text] of Object.entries(INPUTS)) writeFileSync(join(cwd, name), text);
  for (const args of [LABEL, BATCH])
    await new Promise((done) =>
      execFile(process.execPath, [`${ROOT}dist/cli/main.js`, ...args, "--redis", redis], { cwd }, done),
    );
  await worker.close();
  // Those of an earlier revision stay as they are.
  for (const name of OUTPUTS) cpSync(join(cwd, name), new URL(`${folder}/${name}`), { force: false });
  rmSync(cwd, { recursive: true });
}

export function withoutMachine(recording: string): string {
  return recording
    .replace(/[\w/.-]*errand-recording-\w+/g, "/jobs")
    .replaceAll(new RegExp(`\\b${hostname()}\\b`, "g"), "host");
}
