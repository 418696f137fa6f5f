import { readFileSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { describe, expect, onTestFinished } from "vitest";
import { ensureShopDatabase } from "../../examples/shop/database.js";
import { toolbox } from "../../examples/toolbox/errand.config.js";
import { JOBS } from "../../examples/toolbox/jobs.js";
import { startServices } from "../../examples/toolbox/services.js";
import type { Run } from "../../src/index.js";
import { NO_USAGE } from "../../src/shared/run/step.js";
import { scriptedModel } from "../../src/testing.js";
import { loadModels } from "../../src/worker/model/load.js";
import type { Model } from "../../src/worker/model/model.js";
import { ROOT, TEST_MODELS } from "../support/errand-process.js";
import { type Site, test } from "../support/site.js";
import { SmtpServer } from "../support/smtp-server.js";

const CONFIG = `${ROOT}examples/toolbox/errand.config.ts`;

async function prepare(site: Site) {
  const folder = join(site.directory, "files");
  const [services, smtp] = [await startServices(folder), await SmtpServer.start()];
  site.shutdown.add(services.stop);
  site.shutdown.add(() => smtp.stop());
  const env = { ...services.environment, TOOLBOX_SMTP: smtp.url };
  return { ...services, folder, smtp, env };
}

function select(sql: string): unknown[][] {
  const shop = new Database(ensureShopDatabase(), { readonly: true });
  const rows = shop.prepare<[], unknown[]>(sql).raw().all();
  shop.close();
  return rows;
}

const totalsAsText = () =>
  select("SELECT status, round(sum(total), 2) FROM orders GROUP BY 1")
    .map((cells) => `| ${cells.join(" | ")} |`)
    .join("\n");

describe.each(["call", "query"] as const)("given as a %s", (field) => {
  test("the five jobs run through the queue with real effects", async ({ site }) => {
    const { seen, secrets, folder, smtp, env } = await prepare(site);
    const jobs = Object.values(JOBS);
    const model = scriptedModel(
      ({ query }) => jobs.find((job) => job.query === query)?.call ?? { tool: "none" },
    );
    await site.worker({ ...toolbox(env), model, backoffMs: 1 });
    const { client } = site;
    const queued = await client.enqueueMany(jobs.map((job) => ({ [field]: job[field] })));
    const [joined, pipeline, requests, code, plan] = await Promise.all(
      queued.map(({ id }) => client.wait(id)),
    );

    const users = new Map(
      select("SELECT id, name FROM users WHERE country = 'USA'").map(([id, name]) => [id, name]),
    );
    const orders = select("SELECT user_id, id, total, status FROM orders ORDER BY total DESC").filter(
      ([user, , total, status]) => users.has(user) && status === "completed" && Number(total) > 150,
    );
    expect(joined?.output).toMatchObject({
      rows: orders.map(([user, id, total]) => [users.get(user), id, total]),
    });
    expect(orders).toHaveLength(5);

    expect(pipeline?.output).toEqual({ columns: ["count"], rows: [[0.04]], truncated: false });

    expect(requests?.status).toBe("succeeded");
    expect(seen.requests).toEqual(
      ["POST /auth", "GET /users/7", "PUT /preferences"].flatMap((route) =>
        [503, 503, 200].map((status) => `${route} ${status}`),
      ),
    );
    expect(seen.preferences).toEqual(['{"user":7,"theme":"dark"}']);
    const journal = JSON.stringify(await site.redis("HGETALL", `{errand}:run:${requests?.id}`));
    expect([journal.includes("/preferences"), ...secrets.map((secret) => journal.includes(secret))]).toEqual([
      true,
      false,
      false,
    ]);

    expect(code?.output).toMatchObject({
      tests: [
        { passed: true, actual: true },
        { passed: true, actual: false },
      ],
    });

    expect([plan?.review?.path, smtp.messages]).toEqual([["mail"], []]);
    await client.decide(plan?.id ?? "", { decision: "approve" });
    expect((await client.wait(plan?.id ?? "")).status).toBe("succeeded");
    const report = readFileSync(join(folder, "report.md"));
    expect(String(report)).toContain(totalsAsText());
    expect(smtp.messages).toMatchObject([
      { to: ["sales@example.com"], attachments: [{ filename: "report.md", content: report }] },
    ]);
  });
});

test("the plan, killed halfway and again as its mail arrives, resumes and sends one mail", async ({
  site,
}) => {
  const { smtp, env } = await prepare(site);
  const { client } = site;
  const startWorker = () =>
    site.spawn(["worker", "--config", CONFIG, "--metrics-port", "0", "--lock-ms", "1000"], { env });
  const first = startWorker();
  const { id } = await client.enqueue({ call: JOBS.plan.call });
  for await (const event of client.stream(id))
    if (event.type === "executing" && event.path?.[0] === "transform") break;
  await first.stop("SIGKILL");
  const statuses = ({ steps }: Run) => steps[0]?.steps?.map(({ status }) => status);
  expect(statuses(await client.get(id))).toEqual(["succeeded", "running", "pending", "pending"]);

  const second = startWorker();
  expect((await client.wait(id)).review).toMatchObject({ reason: "approval", path: ["mail"] });
  smtp.beforeReply = () => second.stop("SIGKILL");
  await client.decide(id, { decision: "approve" });
  await second.ended;

  startWorker();
  const run = await client.wait(id);
  expect(run.review).toMatchObject({ reason: "outcome_unknown", path: ["mail"] });
  expect(run.errors.map(({ code }) => code)).toEqual(["worker_lost", "worker_lost"]);
  await client.decide(id, { decision: "confirm" });
  expect(statuses(await client.wait(id))).toEqual(Array(4).fill("succeeded"));
  expect(smtp.messages).toMatchObject([{ text: expect.stringContaining(totalsAsText()) }]);
});

async function toolsChosen(site: Site, model: Model, queries: string[]) {
  const { env } = await prepare(site);
  await site.worker({ ...toolbox(env), model, embedder: TEST_MODELS.embedder, threads: 1, maxRepairs: 0 });
  const queued = await site.client.enqueueMany(queries.map((query) => ({ query, execute: false })));
  const runs = await Promise.all(queued.map(({ id }) => site.client.wait(id)));
  return runs.map(({ steps }) => steps[0]?.call.tool);
}

test("the real model picks the right tool for each job", async ({ site }) => {
  const real = await loadModels({ ...TEST_MODELS, embedder: false, sequences: 1, threads: 1, warn() {} });
  onTestFinished(real.close);
  // The tool comes first in a reply. This model may ramble in the input that follows, so it is given none to write.
  const model: Model = {
    name: real.model.name,
    generate: (prompt, signal) =>
      real.model.generate(
        { ...prompt, schema: { ...prompt.schema, $defs: { input: { const: {} } } } },
        signal,
      ),
  };
  const jobs = Object.values(JOBS);
  const chosen = await toolsChosen(
    site,
    model,
    jobs.map(({ query }) => query),
  );
  expect(chosen).toEqual(jobs.map(({ call }) => call.tool));
}, 600_000);

test("the ranking puts the right built-in tool first for four requests in five", async ({ site }) => {
  const labelled: { query: string; tool: string }[] = JSON.parse(
    readFileSync(`${ROOT}bench/questions/toolbox.json`, "utf8"),
  );
  const model: Model = {
    name: "follower",
    async generate({ schema }) {
      const [leader] = schema.anyOf as { properties: { tool: { const: string } } }[];
      return { value: { tool: leader?.properties.tool.const, input: {} }, usage: NO_USAGE };
    },
  };
  const chosen = await toolsChosen(
    site,
    model,
    labelled.map(({ query }) => query),
  );
  const right = labelled.filter(({ tool }, index) => tool === chosen[index]);
  expect(right.length / labelled.length).toBeGreaterThan(0.8);
});
