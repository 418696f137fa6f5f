import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { queryFor } from "../../support/ledger.js";
import { test } from "../../support/site.js";
import { callTo } from "../../support/spy-tool.js";

test("each step is one JSON line and one count, and the queue's depth is on /metrics", async ({ site }) => {
  const worker = await site.workerProcess();
  const { id } = await site.finish(queryFor("read", { key: "private words", failsUntilAttempt: 2 }));
  await site.client.enqueue({ query: "waits", pool: "empty" });

  await expect
    .poll(() => worker.log.filter(({ runId }) => runId === id))
    .toMatchObject([
      { msg: "step", tool: "read", attempt: 1, outcome: "unavailable", durationMs: expect.any(Number) },
      { msg: "step", tool: "read", attempt: 2, outcome: "success", durationMs: expect.any(Number) },
    ]);
  expect(JSON.stringify(worker.log)).not.toContain("private words");

  const base = `http://127.0.0.1:${(await worker.logged("worker ready")).metricsPort}`;
  await expect
    .poll(async () => (await (await fetch(`${base}/metrics`)).text()).split("\n"))
    .toEqual(
      expect.arrayContaining([
        'errand_tool_calls_total{tool="read",outcome="success"} 1',
        'errand_tool_calls_total{tool="read",outcome="unavailable"} 1',
        'errand_tool_duration_seconds_count{tool="read"} 2',
        'errand_run_duration_seconds_count{status="succeeded"} 1',
        'errand_queue_depth{status="queued"} 1',
      ]),
    );
  expect([(await fetch(`${base}/healthz`)).status, (await fetch(`${base}/readyz`)).status]).toEqual([
    200, 200,
  ]);
});

test("a secret in a tool's error reaches neither the log nor Redis, and a stray rejection stops nothing", async ({
  site,
}) => {
  writeFileSync(
    join(site.directory, "errand.config.mjs"),
    `import { scriptedModel } from "errand-queue/testing";
     import { z } from "zod";
     const execute = () => {
       Promise.reject(new Error("stray " + process.env.PAY_API_KEY));
       throw new Error("refused " + process.env.PAY_API_KEY);
     };
     const tools = [{ name: "pay", description: "Pay", inputSchema: z.object({ n: z.number() }), execute }];
     export default { tools, model: scriptedModel(() => ({ tool: "none" })) };`,
  );
  const worker = site.spawn(["worker", "--metrics-port", "0"], { env: { PAY_API_KEY: "s3cr3t-value" } });
  const run = await site.finish(callTo("pay"));

  expect(run.error?.message).toBe("refused [redacted] (The call may have taken effect.)");
  expect((await worker.logged("unhandled rejection")).error).toBe("stray [redacted]");
  const { code, stdout } = await worker.stop();
  expect(code).toBe(0);
  const stored = String(await site.redis("HGETALL", `{errand}:run:${run.id}`));
  expect(stored).toContain("refused [redacted]");
  expect(stdout + stored).not.toContain("s3cr3t");
});
