import { writeFileSync } from "node:fs";
import type { ServerResponse } from "node:http";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { scriptedModel } from "../../../../src/testing.js";
import {
  type ApiOrchestratorOptions,
  apiOrchestrator,
} from "../../../../src/worker/tools/api/api-orchestrator.js";
import { type Site, test } from "../../../support/site.js";
import { type Handler, reset, serve } from "./fixture.js";

const tool = "api_orchestrator";
const auth = {
  type: "login",
  path: "/session",
  body: { password: "wombat-password" },
  tokenField: "pass",
} as const;
const post = (path: string, rest = {}) => ({ method: "POST", path, ...rest });
/** Answers `/404` with 404, and so on. */
const byPath: Handler = ({ line }) => ({ status: Number(/\d{3}/.exec(line)?.[0] ?? 200), body: { id: 7 } });

async function start(site: Site, handler: Handler, options: Partial<ApiOrchestratorOptions> = {}) {
  const server = await serve(handler);
  await site.worker({ tools: [apiOrchestrator({ baseUrl: server.url, ...options })] });
  const run = async (input: Record<string, unknown>) => site.finish({ call: { tool, input } });
  return { ...server, run };
}

describe("order", () => {
  test("later requests take values from earlier responses, which stay values wherever they go", async ({
    site,
  }) => {
    const body = '{"id":9007199254740993,"name":"a/b?c&d={{1.status}}","tags":[1,2]}';
    const { run, received } = await start(site, () => ({ headers: { etag: "v1" }, body }));
    const second = {
      method: "PUT",
      path: "/items/{{1.body.id}}/{{1.body.name}}",
      query: { name: "{{1.body.name}}", tag: "{{1.body.tags}}" },
      headers: { "If-Match": "{{1.headers.etag}}" },
      body: { tags: "{{1.body.tags}}", note: "for {{1.body.name}}" },
    };
    const { output } = await run({ requests: [{ path: "/items" }, second] });
    expect(output).toMatchObject([
      { id: "1", success: true, status: 200, body: { id: "9007199254740993" } },
      { id: "2", success: true },
    ]);
    const name = encodeURIComponent("a/b?c&d={{1.status}}");
    expect(received[1]).toMatchObject({
      line: `PUT /items/9007199254740993/${name}?name=${name}&tag=1&tag=2`,
      headers: { "if-match": "v1", "content-type": "application/json" },
      body: '{"tags":[1,2],"note":"for a/b?c&d={{1.status}}"}',
    });
  });

  test("a value that would climb, empty or misfill a path, or is a credential, stops its request", async ({
    site,
  }) => {
    const { run, lines } = await start(site, () => ({
      body: { up: "..", empty: "", none: null, access_token: "x" },
    }));
    const requests = ["up", "empty", "none", "lost", "access_token"].map((key) => ({
      method: "DELETE",
      path: `/a/{{1.body.${key}}}`,
    }));
    const { output } = await run({ requests: [{ path: "/a" }, ...requests], onError: "continue" });
    const reasons = [/"\.\."/, /is ""/, /is null/, /leads nowhere/, /auth to type "login"/];
    expect(output).toMatchObject([
      { success: true },
      ...reasons.map((reason) => ({ error: { message: expect.stringMatching(reason) } })),
    ]);
    expect(lines()).toEqual(["GET /a"]);
  });

  test("a value that would leave a query's parameter out or empty stops its request", async ({ site }) => {
    const { run, lines } = await start(site, () => ({ body: { ids: [], none: null, zero: 0 } }));
    const requests = [
      { query: { id: "{{1.body.ids}}" } },
      { query: { id: "{{1.body.none}}" } },
      { path: "/a?id={{1.body.none}}" },
      { query: { id: "{{1.body.ids}}" }, when: { request: "1", field: "body.ids.0", operator: "exists" } },
      { query: { id: "{{1.body.zero}}" } },
    ].map((request) => ({ method: "DELETE", path: "/a", ...request }));
    const { output } = await run({ requests: [{ path: "/a" }, ...requests], onError: "continue" });
    const refused = (value: string) => ({
      error: { message: expect.stringContaining(`is ${value}, and a query needs`) },
    });
    expect(output).toMatchObject([
      {},
      ...["[]", "null", "null"].map(refused),
      { skipped: expect.any(String) },
      {},
    ]);
    expect(lines()).toEqual(["GET /a", "DELETE /a?id=0"]);
  });

  test("parallel requests are under way together, and one that needs another waits for it", async ({
    site,
  }) => {
    const held: ServerResponse[] = [];
    const { run, lines } = await start(site, ({ line }, _count, response) => {
      if (line !== "GET /held") return {};
      if (held.push(response) === 2) for (const each of held) each.end('{"id":7}');
      return undefined;
    });
    const requests = [{ path: "/items/{{b.body.id}}" }, { path: "/held" }, { id: "b", path: "/held" }];
    expect((await run({ requests, order: "parallel" })).output).toMatchObject([
      { id: "1" },
      { id: "2" },
      { id: "b" },
    ]);
    expect(lines()).toEqual(["GET /held", "GET /held", "GET /items/7"]);
  });

  test("conditions choose by status and by field, and a status that one asks for stops nothing", async ({
    site,
  }) => {
    const { run, lines } = await start(site, byPath);
    const { output } = await run({
      order: "conditional",
      requests: [
        { path: "/404" },
        post("/found", { when: { request: "1", value: 200 } }),
        post("/missing", { when: { request: "1", value: 404 } }),
        post("/large", { when: { request: "3", field: "body.id", operator: ">", value: 5 } }),
        post("/after-skipped", { when: { request: "2", operator: "!=", value: 200 } }),
      ],
    });
    expect(lines()).toEqual(["GET /404", "POST /missing", "POST /large"]);
    expect(output).toMatchObject([
      { success: false, status: 404 },
      { skipped: "Its condition is not met: 1.status = 200." },
      { success: true },
      { success: true },
      { success: false },
    ]);
    expect(
      (await run({ requests: [{ path: "/500" }, post("/missing", { when: { request: "1", value: 404 } })] }))
        .status,
    ).toBe("failed");
  });

  test("a conditional order with no condition is a warning", async ({ site }) => {
    const { run } = await start(site, byPath);
    const { steps } = await run({ requests: [{ path: "/a" }], order: "conditional" });
    expect(steps[0]?.result?.warnings).toEqual([expect.stringMatching(/no request has a condition/)]);
  });

  test("under retry, a condition gets the status of the last try", async ({ site }) => {
    const { run, lines } = await start(site, byPath);
    const requests = [
      { path: "/502" },
      post("/alert", { when: { request: "1", operator: "!=", value: 200 } }),
    ];
    expect((await run({ requests, onError: "retry", maxRetries: 1 })).status).toBe("succeeded");
    expect(lines()).toEqual(["GET /502", "GET /502", "POST /alert"]);
    const unforeseen = [
      { path: "/502" },
      post("/alert", { when: { request: "1", value: 404 } }),
      post("/last"),
    ];
    expect((await run({ requests: unforeseen, onError: "retry", maxRetries: 0 })).status).toBe("failed");
    expect(lines().slice(3)).toEqual(["GET /502"]);
  });
});

describe("errors", () => {
  const requests = [post("/first"), post("/500"), { path: "/items/{{2.body.id}}" }, { path: "/last" }];

  test("stop fails the run, and says what was done and what may have been", async ({ site }) => {
    const { run, lines } = await start(site, byPath);
    const { status, error } = await run({ requests });
    expect(status).toBe("failed");
    expect(error?.message).toMatch(
      /^Request "2" failed: POST \/500 got 500.*may have taken effect. Done: "1". Not sent: "3", "4".$/,
    );
    expect(lines()).toEqual(["POST /first", "POST /500"]);
  });

  test("continue skips only what needs the failed request", async ({ site }) => {
    const { run } = await start(site, byPath);
    const { output, steps } = await run({ requests, onError: "continue" });
    expect(output).toMatchObject([
      { success: true },
      { success: false, status: 500 },
      { skipped: expect.any(String) },
      { success: true },
    ]);
    expect(steps[0]?.result?.warnings).toEqual([expect.stringContaining('Request "2" failed')]);
  });

  test("retry gives each request its own tries, and a replay sends only what is left", async ({ site }) => {
    const { run, lines } = await start(site, ({ line }, count) => ({
      status: count > (line === "POST /a" ? 2 : 3) ? 200 : 429,
    }));
    const { id, error } = await run({ requests: [post("/a"), post("/b")], onError: "retry", maxRetries: 2 });
    expect(error?.code).toBe("rate_limit");
    expect(lines().join()).toBe("POST /a,POST /a,POST /a,POST /b,POST /b,POST /b");
    await site.client.replay(id);
    expect((await site.client.wait(id)).status).toBe("succeeded");
    expect(lines().slice(6)).toEqual(["POST /b"]);
  });

  test("a retry waits as long as Retry-After asks", async ({ site }) => {
    const times: number[] = [];
    const { run } = await start(site, () =>
      times.push(Date.now()) > 1 ? {} : { status: 503, headers: { "retry-after": "1" } },
    );
    await run({ requests: [post("/a")], onError: "retry" });
    expect(Number(times[1]) - Number(times[0])).toBeGreaterThanOrEqual(1000);
  });

  test.for<[string, Handler]>([
    ["is reset", reset],
    ["gets a 500", () => ({ status: 500 })],
  ])(
    "a POST that %s under retry is sent again only once a person approves",
    async ([_title, fault], { site }) => {
      const { run, lines } = await start(site, (request, count, response) =>
        count === 1 ? fault(request, count, response) : {},
      );
      const { id, review } = await run({ requests: [post("/a")], onError: "retry" });
      expect(review).toMatchObject({
        reason: "outcome_unknown",
        call: { input: { method: "POST", path: "/a" } },
      });
      expect(lines()).toHaveLength(1);
      await site.client.decide(id, { decision: "approve" });
      expect((await site.client.wait(id)).status).toBe("succeeded");
      expect(lines()).toEqual(["POST /a", "POST /a"]);
    },
  );

  test("a POST that a person confirms is a success, with no response for others to use", async ({ site }) => {
    const { run, lines } = await start(site, reset);
    const { id } = await run({
      requests: [
        post("/a"),
        post("/b", { when: { request: "1", field: "body.id", operator: "missing" } }),
        post("/c/{{1.body.id}}"),
      ],
      onError: "continue",
    });
    await site.client.decide(id, { decision: "confirm" });
    expect((await site.client.wait(id)).output).toMatchObject([
      { success: true },
      { success: false, skipped: expect.stringMatching(/has no body.id/) },
      { success: false, error: { message: expect.stringMatching(/confirmed request "1"/) } },
    ]);
    expect(lines()).toEqual(["POST /a"]);
  });

  test("with an idempotency header a POST is resent, under a key that is its own", async ({ site }) => {
    const flaky: Handler = (request, count, response) => (count === 1 ? reset(request, count, response) : {});
    const { run, received } = await start(site, flaky, { idempotencyHeader: "Idempotency-Key" });
    expect((await run({ requests: [post("/a"), post("/b")], onError: "retry" })).status).toBe("succeeded");
    const keys = received.map(({ headers }) => headers["idempotency-key"]);
    expect(keys.map((key) => keys.indexOf(key))).toEqual([0, 0, 2, 2]);
  });

  test("writesNeedApproval holds a write with its values filled in, and a rejected one is never sent", async ({
    site,
  }) => {
    const { run, lines } = await start(site, byPath, { writesNeedApproval: true });
    const { id, review } = await run({
      requests: [{ path: "/a" }, { method: "DELETE", path: "/a/{{1.body.id}}" }],
    });
    expect(review).toMatchObject({ reason: "approval", call: { input: { path: "/a/7" } } });
    await site.client.decide(id, { decision: "reject" });
    expect((await site.client.wait(id)).status).toBe("cancelled");
    expect(lines()).toEqual(["GET /a"]);
  });
});

test("a model's list may name the login, and each API gets only its own credentials", async ({ site }) => {
  const shop = await serve((request, count) =>
    count === 1 ? { status: 502 } : { body: { pass: "wombat-ticket", echo: request } },
  );
  const depot = await serve();
  const requests = [
    { api: "shop", path: "/session" },
    { api: "shop", path: "/me" },
    { api: "depot", path: "/stock" },
  ];
  const model = scriptedModel(() => ({ tool, input: { requests, onError: "retry" } }));
  await site.worker({
    model,
    tools: [apiOrchestrator({ apis: { shop: { baseUrl: shop.url, auth }, depot: { baseUrl: depot.url } } })],
  });
  const { id } = await site.client.enqueue({
    query: "log in at /session, then get /me and the depot's /stock",
  });

  expect((await site.client.wait(id)).status).toBe("succeeded");
  expect(shop.lines()).toEqual(["POST /session", "POST /session", "GET /me", "GET /me"]);
  expect(shop.received[3]?.headers.authorization).toBe("Bearer wombat-ticket");
  const journal = JSON.stringify(await site.redis("HGETALL", `{errand}:run:${id}`));
  expect(journal).toContain("[redacted]");
  expect(journal + JSON.stringify(depot.received)).not.toContain("wombat");
});

test("after a worker is killed, finished requests are not repeated and a POST in flight is not sent twice", async ({
  site,
}) => {
  const { url, lines } = await serve(({ line }, count) =>
    line.endsWith("/held") && count === 1 ? undefined : { body: { id: 7, pass: "ticket" } },
  );
  const config = join(site.directory, "api.config.mjs");
  writeFileSync(
    config,
    `import { scriptedModel } from "errand-queue/testing";
    import { apiOrchestrator } from "errand-queue/worker";
    const tools = [apiOrchestrator(${JSON.stringify({ baseUrl: url, auth })})];
    export default { tools, model: scriptedModel(() => ({ tool: "none" })), embedder: false, lockMs: 1000 };`,
  );
  const doomed = site.spawn(["worker", "--config", config, "--metrics-port", "0"]);
  const runs = await site.client.enqueueMany([
    { call: { tool, input: { requests: [post("/a"), { path: "/a/held" }, post("/a/{{1.body.id}}")] } } },
    {
      call: {
        tool,
        input: { requests: [{ path: "/b" }, post("/b/held"), post("/b/last")], onError: "retry" },
      },
    },
  ]);
  await expect.poll(() => lines().filter((line) => line.endsWith("/held"))).toHaveLength(2);
  await doomed.stop("SIGKILL");
  const before = lines().length;
  await site.worker({ tools: [apiOrchestrator({ baseUrl: url, auth })], lockMs: 1000 });

  expect(await Promise.all(runs.map(({ id }) => site.client.wait(id)))).toMatchObject([
    { status: "succeeded" },
    { status: "needs_review", review: { reason: "outcome_unknown" } },
  ]);
  expect(lines().slice(before)).toEqual(["POST /session", "GET /a/held", "POST /a/7"]);
});
