import { hash } from "node:crypto";
import { get } from "node:http";
import { expect } from "vitest";
import type { Role } from "../../../src/index.js";
import { scriptedModel } from "../../../src/testing.js";
import { ToolError } from "../../../src/worker/index.js";
import { bearer, postJson, type Site, test } from "../../support/site.js";
import { callTo, spyTool, throwing } from "../../support/spy-tool.js";

const PUBLIC = ["GET /", "GET /healthz", "GET /metrics", "GET /openapi.json", "GET /readyz"];
const ALL: Role[] = ["submit", "review", "admin"];

/** Who may use each route, written out so that a route that is added or opened up fails the walk. */
const ROLES: Record<string, Role[]> = {
  "GET /v1/me": ALL,
  "GET /v1/tools": ALL,
  "GET /v1/models": ALL,
  "GET /v1/models/{model}": ALL,
  "POST /v1/chat/completions": ["submit", "admin"],
  "GET /v1/runs": ALL,
  "GET /v1/runs/{id}": ALL,
  "GET /v1/runs/{id}/events": ALL,
  "GET /v1/runs/{id}/steps/{step}/data": ALL,
  "GET /v1/runs/{id}/attachments/{index}": ALL,
  "GET /v1/jobs": ALL,
  "GET /v1/jobs/{job}/reviews": ALL,
  "GET /v1/dead-letters": ALL,
  "GET /v1/dead-letters/count": ALL,
  "GET /v1/examples": ALL,
  "GET /v1/sessions/{name}": ALL,
  "DELETE /v1/sessions/{name}": ["submit", "admin"],
  "POST /v1/examples/forget": ["review", "admin"],
  "POST /v1/runs": ["submit", "admin"],
  "POST /v1/runs/{id}/cancel": ["submit", "admin"],
  "POST /v1/runs/{id}/review": ["review", "admin"],
  "POST /v1/runs/{id}/mark": ["review", "admin"],
  "POST /v1/runs/delete": ["admin"],
  "POST /v1/dead-letters/{id}/replay": ["admin"],
  "DELETE /v1/dead-letters/{id}": ["admin"],
  "POST /v1/dead-letters/replay": ["admin"],
  "POST /v1/dead-letters/purge": ["admin"],
  "GET /v1/workers": ["admin"],
  "GET /v1/stats": ["admin"],
};

const BODIES: Record<string, unknown> = {
  "POST /v1/runs": callTo("echo"),
  "POST /v1/runs/{id}/review": { decision: "approve" },
  "POST /v1/runs/{id}/mark": { verdict: "right" },
  "POST /v1/runs/delete": { q: "unheard" },
  "POST /v1/chat/completions": { messages: [{ role: "user", content: "Hello?" }] },
};

/** A tenant "alpha" with a run in review, a finished run and a dead letter, and a way to call any route on them. */
async function setUp(site: Site) {
  const locked = spyTool("locked", { execute: throwing(new ToolError("permission", "No.")) });
  const tools = [spyTool("guarded", { needsApproval: true }), spyTool("echo"), locked];
  await site.worker({ tools, model: scriptedModel(() => ({ answer: "Hello." })) });
  const queued = await site.client.enqueueMany(
    ["guarded", "echo", "locked"].map((name) => ({ ...callTo(name), tenant: "alpha", session: name })),
  );
  const runs = await Promise.all(queued.map(({ id }) => site.client.wait(id)));
  const api = await site.api();
  const { paths } = await (await fetch(`${api}/openapi.json`)).json();
  const routes = Object.entries<object>(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
  );

  const send = async (route: string, headers: Record<string, string> = {}) => {
    const [method, template = ""] = route.split(" ");
    const run = runs[route.includes("dead") ? 2 : method === "GET" ? 1 : 0];
    const body = BODIES[route] ?? {};
    const url =
      api +
      template
        .replace("{id}", run?.id ?? "")
        .replace("{model}", "default")
        .replace(/\{(step|index|job)\}/, "0")
        .replace("{name}", "echo");
    const response = await (method === "POST"
      ? postJson(url, body, headers)
      : fetch(url, { method, headers }));
    return { status: response.status, text: await response.text() };
  };
  const expectUntouched = async () =>
    expect((await site.client.list({ tenant: "alpha" })).items).toEqual(runs.toReversed());
  return { api, routes, runs, send, expectUntouched };
}

test("once a key exists, every route but the public ones refuses no key and a wrong one", async ({
  site,
}) => {
  const { routes, send, expectUntouched } = await setUp(site);
  expect(routes.toSorted()).toEqual([...PUBLIC, ...Object.keys(ROLES)].sort());
  expect((await send("GET /v1/runs")).status).toBe(200);

  await site.client.createKey({ name: "first", role: "admin" });
  for (const route of routes) {
    const statuses = [
      (await send(route)).status,
      (await send(route, { authorization: "Bearer errand_wrong" })).status,
    ];
    expect([route, statuses]).toEqual([route, PUBLIC.includes(route) ? [200, 200] : [401, 401]]);
  }
  await expectUntouched();
});

test("every route refuses the wrong roles, and takes the right ones", async ({ site }) => {
  const { send, expectUntouched } = await setUp(site);
  const keys = await Promise.all(
    ALL.map(async (role) => ({ role, headers: await bearer(site, { name: role, role }) })),
  );
  const pairs = Object.entries(ROLES).flatMap(([route, roles]) =>
    keys.map((key) => ({ ...key, route, isAllowed: roles.includes(key.role) })),
  );

  for (const { route, role, headers } of pairs.filter(({ isAllowed }) => !isAllowed)) {
    expect([route, role, (await send(route, headers)).status]).toEqual([route, role, 403]);
  }
  await expectUntouched();
  for (const { route, role, headers } of pairs.filter(({ isAllowed }) => isAllowed)) {
    expect(`${route} ${role} ${(await send(route, headers)).status}`).toMatch(/ (20[024]|404|409)$/);
  }
});

test("no route shows or changes a run for another tenant's key, even an admin's", async ({ site }) => {
  const { api, runs, send, expectUntouched } = await setUp(site);
  const beta = await bearer(site, { name: "beta", role: "admin", tenant: "beta" });

  for (const route of Object.keys(ROLES)) {
    const { status, text } = await send(route, beta);
    const expected = /\{(id|name|job)\}/.test(route)
      ? 404
      : /workers|stats/.test(route)
        ? 403
        : route === "POST /v1/runs"
          ? 202
          : 200;
    expect([route, status]).toEqual([route, expected]);
    expect(text).not.toContain("alpha");
  }
  for (const path of ["runs", "dead-letters", "sessions/echo"])
    expect((await fetch(`${api}/v1/${path}?tenant=alpha`, { headers: beta })).status).toBe(403);
  expect((await postJson(`${api}/v1/runs`, { query: "a", tenant: "alpha" }, beta)).status).toBe(403);
  expect((await postJson(`${api}/v1/dead-letters/purge`, { tenant: "alpha" }, beta)).status).toBe(403);
  await expectUntouched();

  expect((await (await fetch(`${api}/v1/runs`, { headers: beta })).json()).items).toMatchObject([
    { request: { tenant: "beta" } },
    { request: { tenant: "beta", chat: {} } },
  ]);
  const alpha = await bearer(site, { name: "night shift", role: "review", tenant: "alpha" });
  expect((await send("POST /v1/runs/{id}/review", alpha)).status).toBe(200);
  expect((await site.client.get(runs[0]?.id ?? "")).review?.decidedBy).toBe("night shift");
});

test("a key is held to its rate, and other keys are not", async ({ site }) => {
  const [slow, other] = [
    await bearer(site, { name: "slow", role: "submit", requestsPerMinute: 2 }),
    await bearer(site, { name: "other", role: "submit" }),
  ];
  const api = await site.api();
  const responses = [];
  for (const headers of [slow, slow, slow, other]) responses.push(await fetch(`${api}/v1/me`, { headers }));
  expect(responses.map(({ status }) => status)).toEqual([200, 200, 429, 200]);
  expect(Number(responses[2]?.headers.get("retry-after"))).toBeGreaterThan(0);
});

test("a key is stored only as a hash, and revoking the last one does not open the API", async ({ site }) => {
  const secret = (await site.cli("keys", "create", "reports", "--role", "submit")).stdout.trim();
  const api = await site.api();
  const me = () => fetch(`${api}/v1/me`, { headers: { authorization: `Bearer ${secret}` } });
  expect(await (await me()).json()).toEqual({ name: "reports", role: "submit", tenant: "default" });
  const stored = String([await site.redis("HGETALL", "{errand}:keys"), await site.redis("KEYS", "*")]);
  expect(stored).toContain(hash("sha256", secret));
  expect(stored).not.toContain(secret.slice(7));
  await expect(site.client.createKey({ name: "reports", role: "admin" })).rejects.toMatchObject({
    code: "name_taken",
  });

  expect((await site.cli("keys", "revoke", "reports")).code).toBe(0);
  expect([(await me()).status, (await fetch(`${api}/v1/me`)).status]).toEqual([401, 401]);
});

test("without keys, the API will not bind beyond loopback", async ({ site }) => {
  const { code, stderr } = await site.cli("serve", "--host", "0.0.0.0", "--port", "0");
  expect([code, stderr]).toEqual([1, expect.stringMatching(/^errand: .*errand keys create[^\n]*\n$/)]);
});

test("without keys a foreign Host or Origin is refused, and with a key it is not", async ({ site }) => {
  const api = await site.api();
  // fetch will not send another Host than the URL's.
  const statusOf = (path: string, headers: Record<string, string>) =>
    new Promise((resolve) =>
      get(`${api}${path}`, { headers }, (response) => resolve(response.resume().statusCode)),
    );

  const foreign: Record<string, string>[] = [
    { host: "rebound.example" },
    { host: "localhost.example" },
    { origin: "https://page.example" },
    { origin: "null" },
    { origin: "http://127.0.0.1:1" },
  ];
  for (const headers of foreign)
    expect([await statusOf("/v1/runs", headers), await statusOf("/metrics", headers)]).toEqual([403, 403]);
  for (const headers of [{ origin: api }, { host: "localhost:4700" }, { host: "[::1]:4700" }])
    expect(await statusOf("/v1/runs", headers)).toBe(200);

  const key = await bearer(site, { name: "proxied", role: "admin" });
  expect([
    await statusOf("/healthz", { host: "errand.example" }),
    await statusOf("/v1/runs", { ...key, host: "errand.example" }),
  ]).toEqual([200, 200]);
});
