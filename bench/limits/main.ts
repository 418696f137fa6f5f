// `npm run bench:limits`: how soon an API with a small heap answers at its limits and past them, and finds a rare run.
import { createClient } from "errand-queue";
import { formatTable } from "../../src/cli/print/table.js";
import { ErrandProcess } from "../../test/support/errand-process.js";
import { RedisServer } from "../../test/support/redis-server.js";
import { elapsedMs } from "../statistics.js";
import { LIMIT_CASES, SMALL_HEAP } from "./cases.js";

const TARGET_MS = 1000;
const RUNS = 100_000;

const redis = await RedisServer.start();
const client = createClient({ redis: redis.url });
const api = new ErrandProcess(["serve", "--port", "0", "--redis", redis.url], { env: SMALL_HEAP });
const rows: [name: string, status: number, ms: number][] = [];
try {
  const { url } = await api.logged("API ready");
  const time = async (name: string, path: string, expected: number, init: RequestInit = {}) => {
    let status = 0;
    const ms = await elapsedMs(async () => {
      const reply = await fetch(`${url}${path}`, init);
      await reply.arrayBuffer();
      status = reply.status;
    });
    rows.push([name, status, Math.round(ms)]);
    if (status !== expected || ms > TARGET_MS) process.exitCode = 1;
  };

  const headers = { "content-type": "application/json" };
  for (const { name, path, body, status } of LIMIT_CASES)
    await time(name, path, status, { method: "POST", headers, body: Buffer.from(body()) });

  await redis.command("FLUSHALL");
  await client.enqueue({ call: { tool: "rare" } });
  await client.enqueueMany(Array(RUNS).fill({ call: { tool: "common" }, tenant: "busy" }));
  for (const filter of ["tenant=busy", "tenant=default", "tool=rare", "code=timeout", "limit=500"])
    await time(`${filter}, among ${RUNS} runs`, `/v1/runs?${filter}`, 200);
} finally {
  await Promise.all([api.stop(), client.close()]);
  await redis.stop();
}
console.log(formatTable(["request", "status", `ms (target: ${TARGET_MS})`], rows).join("\n"));
