// What `npm run toolbox` runs: five jobs as direct calls, or with `-- --model FILE` in plain language.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Client } from "errand-queue";
import { show, withDev } from "../with-dev.js";
import { JOBS } from "./jobs.js";
import { startServices } from "./services.js";

const hasModel = process.argv.some((flag) => flag.startsWith("--model"));
const scratch = mkdtempSync(join(tmpdir(), "errand-toolbox-"));
const services = await startServices(join(scratch, "files"));

async function demo(client: Client): Promise<void> {
  for (const { query, call } of Object.values(JOBS)) {
    let run = await client.run(hasModel ? { query } : { call });
    // Mail waits for a person. This goes no further than the server above, so the demo approves it.
    while (run.status === "needs_review")
      run = await client.wait((await client.decide(run.id, { decision: "approve" })).id);
    console.log(`\n${query}`);
    show(run.id);
    if (run.status !== "succeeded") process.exitCode = 1;
  }
  const { requests, mails } = services.seen;
  console.log(`\nThe API saw: ${requests.join(", ") || "nothing"}\nMails received: ${mails.length}`);
}

try {
  await withDev(new URL("errand.config.ts", import.meta.url), demo, services.environment);
} finally {
  services.stop();
  rmSync(scratch, { recursive: true, force: true });
}
