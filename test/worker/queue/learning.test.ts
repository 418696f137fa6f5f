import { expect, vi } from "vitest";
import { z } from "zod";
import type { Decision, RunRequest } from "../../../src/index.js";
import { Connection } from "../../../src/shared/redis/connection.js";
import { ExampleStore } from "../../../src/shared/store/example-store.js";
import { MAX_EXAMPLES_OF_TENANT, MAX_EXAMPLES_OF_TOOL } from "../../../src/shared/store/lua/examples.js";
import { scriptedModel } from "../../../src/testing.js";
import { ToolError, tool, type WorkerOptions } from "../../../src/worker/index.js";
import { LearnedExamples } from "../../../src/worker/queue/learned-examples.js";
import { openToolbox } from "../../../src/worker/toolkit/toolbox.js";
import { bearer, postJson, type Site, test } from "../../support/site.js";
import { callTo, spyTool, throwing } from "../../support/spy-tool.js";

const guarded = (name: string) =>
  tool({
    name,
    description: `The ${name} tool`,
    inputSchema: z.looseObject({ n: z.number().refine((n) => n !== 13, "is unlucky") }),
    needsApproval: true,
    execute: () => "done",
  });

/** The model calls the tool that a query starts with. */
async function setUp(site: Site, options: Partial<WorkerOptions> = {}) {
  const model = scriptedModel(({ query }) => callTo(query.trim().split(" ")[0]?.toLowerCase() ?? "", 1).call);
  const generate = vi.spyOn(model, "generate");
  const worker = await site.worker({ tools: [guarded("pay"), guarded("ship")], model, ...options });
  const decide = async (id: string, decision: Partial<Decision> = {}) => {
    await site.client.decide(id, { decision: "approve", ...decision });
    return site.client.wait(id);
  };
  return {
    worker,
    decide,
    review: async (request: RunRequest, decision?: Partial<Decision>) =>
      decide((await site.finish(request)).id, decision),
    async promptFor(request: RunRequest) {
      generate.mockClear();
      await site.finish(request);
      const prompts = JSON.stringify(generate.mock.calls.map(([prompt]) => prompt));
      expect(prompts).toContain(request.query);
      return prompts;
    },
  };
}

test("a correction reaches the prompts of its own tenant only, until it is forgotten", async ({ site }) => {
  const { review, promptFor } = await setUp(site);
  const { id } = await review({ query: "pay the zebra keeper", tenant: "alpha" }, { input: { n: 4711 } });
  expect(await site.client.examples({ tenant: "alpha" })).toMatchObject([
    { tool: "pay", query: "pay the zebra keeper", input: { n: 4711 }, runId: id },
  ]);

  const query = "pay the keeper";
  expect(await promptFor({ query, tenant: "alpha" })).toMatch(/zebra.*4711/);
  for (const tenant of ["beta", "alpha ", undefined])
    expect(await promptFor({ query, tenant })).not.toMatch(/zebra|4711/);
  const namesake = { name: "pay", description: "Pay", parameters: { type: "object" } };
  expect(await promptFor({ query, tenant: "alpha", tools: [namesake], execute: false })).not.toContain(
    "zebra",
  );

  expect(await site.client.forgetExamples({ tenant: "alpha" })).toBe(1);
  expect(await promptFor({ query, tenant: "alpha" })).not.toContain("zebra");
});

test("the latest approval of a request replaces the one before, and only once it is valid", async ({
  site,
}) => {
  const { review, decide } = await setUp(site);
  await review({ query: "pay the rent" });
  const { id, status } = await review({ query: " Pay  the rent" }, { input: { n: 13 } });
  expect([status, await site.client.examples()]).toMatchObject(["needs_review", [{ input: { n: 1 } }]]);
  await decide(id, { input: { n: 14 } });
  expect(await site.client.examples()).toMatchObject([{ input: { n: 14 } }]);
});

test("rejections, direct calls, context, secrets, large calls and unknown outcomes teach nothing", async ({
  site,
}) => {
  const unsure = spyTool("unsure", { effect: "write", needsApproval: true });
  unsure.execute.mockImplementationOnce(throwing(new ToolError("outcome_unknown", "Cut off.")));
  const { review, decide } = await setUp(site, { tools: [guarded("pay"), unsure, spyTool("free")] });

  expect((await review({ query: "pay up" }, { decision: "reject" })).status).toBe("cancelled");
  const runs = [
    await site.finish({ query: "free of review" }),
    await review(callTo("pay")),
    await review({ query: "pay them", context: "They are owed 1." }),
    await review({ query: "pay with token=abcd1234" }),
    await review({ query: "pay by card" }, { input: { n: 1, card: { pinCode: 1234 } } }),
    await review({ query: `pay ${"much ".repeat(500)}` }),
    await decide((await review({ query: "unsure of it" })).id),
  ];
  expect(new Set(runs.map(({ status }) => status))).toEqual(new Set(["succeeded"]));
  expect(await site.client.examples()).toEqual([]);
});

test("with learn: false, a worker neither keeps examples nor shows them", async ({ site }) => {
  const learning = await setUp(site);
  await learning.review({ query: "pay the zebra keeper" });
  await learning.worker.close();

  const { review, promptFor } = await setUp(site, { learn: false });
  await review({ query: "pay the rent" });
  expect(await site.client.examples()).toHaveLength(1);
  expect(await promptFor({ query: "pay the keeper" })).not.toContain("zebra");
});

test("the oldest go past the caps of a tool and of a tenant, and the key expires", async ({ site }) => {
  const { review } = await setUp(site);
  const key = "{errand}:examples:default";
  const stored = Array.from({ length: MAX_EXAMPLES_OF_TENANT }, (_, index) => {
    const [id, tool] = [
      `e${index}`,
      index < MAX_EXAMPLES_OF_TENANT - MAX_EXAMPLES_OF_TOOL ? `old${index}` : "pay",
    ];
    return [id, `${index + 1} ${tool} ${JSON.stringify({ id, tool, query: id, input: { n: 1 } })}`];
  });
  await site.redis("HSET", key, ...stored.flat());
  const oldest = async (tool?: string) => (await site.client.examples({ tool })).at(-1)?.id;

  await review({ query: "pay anew" });
  expect([await oldest("pay"), await oldest()]).toEqual(["e451", "e0"]);
  await review({ query: "ship anew" });
  expect([await oldest("pay"), await oldest()]).toEqual(["e451", "e1"]);
  expect(await site.redis("PTTL", key)).toBeGreaterThan(0);
});

test("a tool's examples are the same array while unchanged, less those that no longer fit", async ({
  site,
}) => {
  const { review } = await setUp(site);
  const connection = new Connection(site.url, "fail");
  site.shutdown.add(() => connection.close());
  const { tools } = await openToolbox([spyTool("pay"), spyTool("ship")], { directory: site.directory });
  const learned = new LearnedExamples(new ExampleStore(connection), tools);

  await review({ query: "pay one" });
  await review({ query: "pay a half" }, { input: { n: 0.5 } });
  const before = (await learned.of("default"))?.get("pay");
  expect(before).toEqual([{ query: "pay one", input: { n: 1 } }]);

  await review({ query: "ship one" });
  const after = await learned.of("default");
  expect(after?.get("ship")).toHaveLength(1);
  expect(after?.get("pay")).toBe(before);
});

test("a direct call does not ask Redis for examples", async ({ site }) => {
  const read = vi.spyOn(ExampleStore.prototype, "readIfChanged");
  site.shutdown.add(() => read.mockRestore());
  const { review } = await setUp(site);
  await review(callTo("pay"));
  expect(read).not.toHaveBeenCalled();
  await review({ query: "pay up" });
  expect(read).toHaveBeenCalledTimes(1);
});

test("a key lists and forgets its own tenant's examples only, and so does the command", async ({ site }) => {
  const { review } = await setUp(site);
  for (const query of ["pay up", "ship it", "ship more"]) await review({ query, tenant: "alpha" });
  const keyOf = (tenant: string) => bearer(site, { name: tenant, role: "review", tenant });
  const [alpha, beta, url] = [await keyOf("alpha"), await keyOf("beta"), `${await site.api()}/v1/examples`];

  expect(await (await fetch(url, { headers: beta })).json()).toEqual({ items: [] });
  expect((await fetch(`${url}?tenant=alpha`, { headers: beta })).status).toBe(403);
  const { items } = await (await fetch(`${url}?tool=ship`, { headers: alpha })).json();
  expect(items).toMatchObject([{ query: "ship more" }, { query: "ship it" }]);
  const forget = async (key: typeof alpha) =>
    (await postJson(`${url}/forget`, { id: items[0].id }, key)).json();
  expect([await forget(beta), await forget(alpha)]).toEqual([{ count: 0 }, { count: 1 }]);

  expect((await site.cli("examples", "forget", "--tenant", "alpha", "--tool", "pay")).stdout).toBe(
    "Forgot 1 example.\n",
  );
  expect(await site.client.examples({ tenant: "alpha" })).toMatchObject([{ query: "ship it" }]);
});
