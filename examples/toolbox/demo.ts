// What `npm run toolbox` runs: five jobs as direct calls, or with `-- --model FILE` in plain language.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { createClient } from "errand-queue";
import { JOBS } from "./jobs.js";
import { startServices } from "./services.js";

const pathTo = (file: string) => fileURLToPath(new URL(file, import.meta.url));
const ERRAND = pathTo("../../dist/cli/main.js");
const flags = process.argv.slice(2);
const hasModel = flags.some((flag) => flag.startsWith("--model"));

const scratch = mkdtempSync(join(tmpdir(), "errand-toolbox-"));
const services = await startServices(join(scratch, "files"));
const dev = spawn(
  process.execPath,
  [ERRAND, "dev", "--config", pathTo("errand.config.ts"), "--port", "0", "--metrics-port", "0", ...flags],
  {
    env: { ...process.env, ...services.environment },
    stdio: ["ignore", "pipe", "inherit"],
  },
);
const ended = once(dev, "close");

try {
  await new Promise((resolve, reject) => {
    createInterface(dev.stdout).on("line", (line) => line.includes('"worker ready"') && resolve(line));
    ended.then(() => reject(new Error("errand dev did not start.")));
  });
  const client = createClient();
  for (const { query, call } of Object.values(JOBS)) {
    let run = await client.wait((await client.enqueue(hasModel ? { query } : { call })).id);
    // Mail waits for a person. This goes no further than the server above, so the demo approves it.
    while (run.status === "needs_review")
      run = await client.wait((await client.decide(run.id, { decision: "approve" })).id);
    console.log(`\n${query}`);
    spawnSync(process.execPath, [ERRAND, "runs", "show", run.id], { stdio: "inherit" });
    if (run.status !== "succeeded") process.exitCode = 1;
  }
  await client.close();
  const { requests, mails } = services.seen;
  console.log(`\nThe API saw: ${requests.join(", ") || "nothing"}\nMails received: ${mails.length}`);
} finally {
  dev.kill();
  await ended;
  services.stop();
  rmSync(scratch, { recursive: true, force: true });
}
