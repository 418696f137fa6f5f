// `npx jiti test/release/record-stored.ts` records the data of a new storage format or revision. A recording is never made again.
import { writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { createClient, type Run, type RunRequest } from "../../src/index.js";
import { createLogger } from "../../src/shared/logger.js";
import { FORMAT, REVISION } from "../../src/shared/store/layout.js";
import { startWorker, ToolError } from "../../src/worker/index.js";
import { RedisServer } from "../support/redis-server.js";
import { takeImage } from "./redis-image.js";
import { HISTORY, RECEIVER, storedConfig } from "./stored-config.js";
import { recordJobs, withoutMachine } from "./stored-jobs.js";

const server = await RedisServer.start();
const client = createClient({ redis: server.url });
const config = storedConfig(undefined, (_name, key) => {
  if (key === "hangs") return new Promise(() => {});
  if (key === "late") return sleep(300, { receipt: 7 });
  if (key === "flaky") throw new ToolError("unavailable", "It is away.");
  if (key === "locked") throw new ToolError("permission", "It is locked.");
  return key === "large" ? { text: "0123456789".repeat(200) } : undefined;
});
const settings = {
  redis: server.url,
  embedder: false,
  logger: createLogger("silent"),
  lockMs: 1000,
  graceMs: 0,
} as const;
const forgetful = await startWorker({ ...config, ...settings, retentionBytes: 1 });
await client.run({ query: "write forgotten" }, { idempotencyKey: "forgotten" });
while ((await client.counts()).succeeded > 0) await sleep(20);
await forgetful.close();
const worker = await startWorker({ ...config, ...settings });

const ids: Record<string, string> = {};
async function add(name: string, request: RunRequest, isThere: (run: Run) => unknown): Promise<string> {
  const { id } = await client.enqueue(request, { idempotencyKey: name });
  while (!isThere(await client.get(id))) await sleep(20);
  ids[name] = id;
  return id;
}
const has = (status: Run["status"]) => (run: Run) => run.status === status;
const isExecuting = ({ steps }: Run) => steps[0]?.startedAt;
const call = (tool: string, key: string) => ({ tool, input: { key } });

await add("succeeded", { query: "read large", tenant: "acme" }, has("succeeded"));
await add("in a session", { query: "note milk", session: "ada" }, has("succeeded"));
await add("failed", { call: call("read", "locked") }, has("failed"));
await add("retrying", { call: call("read", "flaky"), backoffMs: 5000 }, has("retrying"));
await add("late", { call: call("write", "late"), timeoutMs: 100 }, ({ review }) => review?.late?.result);
await add("running a read", { query: "read hangs" }, isExecuting);
await add("running a write", { query: "write hangs" }, isExecuting);
const taught = await add("corrected", { query: "guarded wrong" }, has("needs_review"));
await client.decide(taught, { decision: "approve", input: { key: "right" } }, { decidedBy: "operator" });
await client.wait(taught);
const steps = [
  { id: "first", ...call("write", "first") },
  { id: "second", ...call("guarded", "{{first.key}}"), dependsOn: ["first"] },
];
await add("needs_review", { call: { tool: "planner", input: { goal: "Both", steps } } }, has("needs_review"));
await add("parent", { agent: "chief", query: "clerk guarded child" }, ({ waiting }) => waiting?.childId);
ids.child = (await client.wait((await client.get(ids.parent ?? "")).waiting?.childId ?? "")).id;
const chat = { earlier: [{ role: "user" as const, text: "I am Ada." }] };
const attachments = [{ name: "note.txt", text: "Pay 12" }];
await add("queued", { query: "Who am I?", chat, attachments, pool: "night" }, has("queued"));
// No worker serves that pool, so the delivery stays where it is.
await client.cancel(
  await add("cancelled", { query: "read", pool: "night", webhook: `${RECEIVER}/hook` }, has("queued")),
);
await recordJobs(server.url, new URL("stored", import.meta.url));
await client.mark(ids.failed ?? "", { verdict: "wrong" }, { markedBy: "operator" });
// A history that no writer has reached, so that the finished runs wait in its outbox.
await client.history.turnOn({ name: HISTORY, host: "machine" }, "");
while ((await client.stats()).history?.backlog === 0) await sleep(20);
const { secret } = await client.createKey({ name: "shop", role: "submit", tenant: "acme" });
const runs = Object.fromEntries(
  await Promise.all(Object.entries(ids).map(async ([name, id]) => [name, await client.get(id)])),
);
await client.addSchedule({
  name: "often",
  cron: "*/5 * * * * *",
  timeZone: "Europe/Berlin",
  request: { call: call("read", "tick") },
});

const image = (await takeImage(server.url)).filter(
  ({ key }) => !/:(worker|tools|serving|abilities):/.test(key),
);
const lines = (items: unknown[]) => items.map((item) => JSON.stringify(item)).join(",\n");
const json = `{"keySecret": "${secret}",\n"runs": [\n${lines(Object.entries(runs))}\n],\n"image": [\n${lines(image)}\n]}\n`;
try {
  const file = new URL(`stored/format-${FORMAT}.${REVISION}.json`, import.meta.url);
  writeFileSync(file, withoutMachine(json.replaceAll(worker.info.id, "worker-1")), { flag: "wx" });
} finally {
  await server.stop();
}
process.exit();
