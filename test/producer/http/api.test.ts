import { Ajv2020 } from "ajv/dist/2020.js";
import { expect } from "vitest";
import { ToolError } from "../../../src/worker/index.js";
import { postJson, test } from "../../support/site.js";
import { callTo, gate, spyTool, throwing } from "../../support/spy-tool.js";

const read = async (pending: Promise<Response>) => {
  const response = await pending;
  return { status: response.status, body: await response.json() };
};

test("a run is 202 while it is under way, and 200 once it is final", async ({ site }) => {
  const api = await site.api();
  const { passed, open } = gate();
  await site.worker({ tools: [spyTool("slow", { execute: () => passed.then(() => "done") })] });

  const accepted = await postJson(`${api}/v1/runs?wait=0.05`, callTo("slow"));
  expect(accepted.status).toBe(202);
  const waiting = read(fetch(`${api}${accepted.headers.get("location")}?wait=30`));
  open();
  expect(await waiting).toMatchObject({ status: 200, body: { status: "succeeded", output: "done" } });
  expect(await read(postJson(`${api}/v1/runs?wait=30`, callTo("slow")))).toMatchObject({
    status: 200,
    body: { output: "done" },
  });
  expect((await read(fetch(`${api}/v1/runs?status=succeeded&limit=1`))).body).toMatchObject({
    items: [{}],
    next: "2",
  });
});

const json = { "content-type": "application/json" };
test.for([
  ["an empty query", "", json, '{"query": ""}', 400, "invalid_request", "query: must not be empty"],
  ["an unknown field", "", json, '{"query": "a", "qeury": 1}', 400, "invalid_request", '"qeury"'],
  ["no body", "", json, "", 400, "invalid_request", "expected object"],
  ["malformed JSON", "", json, '{"query": ', 400, "malformed_json", "not valid JSON"],
  ["Latin-1", "", json, Buffer.from('{"query": "é"}', "latin1"), 400, "malformed_json", "UTF-8"],
  [
    "an oversized body",
    "",
    json,
    JSON.stringify({ query: "x".repeat(2 ** 20) }),
    413,
    "request_too_large",
    "1048576",
  ],
  [
    "deep nesting",
    "",
    json,
    `{"query": "a", "context": ${"[".repeat(1e5)}${"]".repeat(1e5)}}`,
    400,
    "invalid_request",
    "32",
  ],
  [
    "a form",
    "",
    { "content-type": "text/plain" },
    '{"query": "a"}',
    415,
    "unsupported_media_type",
    "application/json",
  ],
  [
    "a wait that is no number",
    "?wait=soon",
    json,
    '{"query": "a"}',
    400,
    "invalid_request",
    "wait: must be a number",
  ],
  [
    "a key that is too long",
    "",
    { ...json, "idempotency-key": "k".repeat(300) },
    '{"query": "a"}',
    400,
    "invalid_request",
    "255",
  ],
] as const)(
  "%s is a problem document, and makes no run",
  async ([, query, headers, body, status, code, detail], { site }) => {
    const response = await fetch(`${await site.api()}/v1/runs${query}`, { method: "POST", headers, body });
    expect(response.headers.get("content-type")).toContain("application/problem+json");
    expect([response.status, await response.json()]).toMatchObject([
      status,
      { status, code, detail: expect.stringContaining(detail) },
    ]);
    expect((await site.client.list()).items).toEqual([]);
  },
);

test.for([
  ["/v1/runs/nobody", 404],
  ["/v1/runs/nobody/events", 404],
  ["/v1/nothing", 404],
  ["/v1/runs/%zz", 400],
  ["/v1/runs?status=lost", 400],
  ["/v1/dead-letters?cursor=x", 400],
] as const)("GET %s is a problem with status %i", async ([path, status], { site }) => {
  expect(await read(fetch(`${await site.api()}${path}`))).toMatchObject({
    status,
    body: { status, code: expect.any(String) },
  });
});

test("a long number in a body stays exact, as a decimal string", async ({ site }) => {
  const context =
    '[9007199254740993, -9007199254740993, 9007199254740991, 0.12345678901234567, "\\" 12345678901234567"]';
  const body = `{"query": "a", "context": ${context}}`;
  const { body: run } = await read(
    fetch(`${await site.api()}/v1/runs`, { method: "POST", headers: json, body }),
  );
  expect(run.request.context).toEqual([
    "9007199254740993",
    "-9007199254740993",
    2 ** 53 - 1,
    "0.12345678901234567",
    '" 12345678901234567',
  ]);
});

test("a full queue is a 429 with Retry-After", async ({ site }) => {
  const api = await site.api({ maxWaiting: 1 });
  await postJson(`${api}/v1/runs`, { query: "one" });
  const response = await postJson(`${api}/v1/runs`, { query: "two" });
  expect([response.status, response.headers.get("retry-after")]).toEqual([429, "5"]);
});

test("a review is decided once, and a finished run cannot be cancelled", async ({ site }) => {
  const api = await site.api();
  await site.worker({ tools: [spyTool("refund", { needsApproval: true })] });
  const { status, body } = await read(postJson(`${api}/v1/runs?wait=30`, callTo("refund", 1)));
  expect([status, body.status]).toEqual([200, "needs_review"]);

  const decide = async (decision: object) =>
    (await postJson(`${api}/v1/runs/${body.id}/review`, decision)).status;
  expect(await decide({ decision: "maybe" })).toBe(400);
  expect(await decide({ decision: "approve", input: { n: "two" } })).toBe(422);
  expect(await decide({ decision: "approve", input: { n: 2 } })).toBe(200);
  expect(await decide({ decision: "reject" })).toBe(409);
  expect((await read(fetch(`${api}/v1/runs/${body.id}?wait=30`))).body.output).toEqual({ n: 2 });
  expect(await read(fetch(`${api}/v1/runs/${body.id}/steps/0/data`))).toEqual({
    status: 200,
    body: { n: 2 },
  });
  expect((await fetch(`${api}/v1/runs/${body.id}/cancel`, { method: "POST", headers: json })).status).toBe(
    409,
  );
});

test("dead letters are listed, replayed and purged", async ({ site }) => {
  const api = `${await site.api()}/v1/dead-letters`;
  const locked = spyTool("locked", { execute: throwing(new ToolError("permission", "No.")) });
  await site.worker({ tools: [locked] });
  const runs = await site.client.enqueueMany(
    ["a", "b", "c", "d"].map((tenant) => ({ ...callTo("locked"), tenant })),
  );
  await Promise.all(runs.map(({ id }) => site.client.wait(id)));
  expect((await read(fetch(`${api}?tenant=a`))).body.items).toMatchObject([
    { id: runs[0]?.id, errors: [{ code: "permission" }] },
  ]);

  locked.execute.mockReturnValue("open");
  expect(await read(fetch(`${api}/${runs[0]?.id}/replay`, { method: "POST" }))).toMatchObject({
    status: 202,
    body: { id: runs[0]?.id },
  });
  expect((await read(postJson(`${api}/replay`, { tenant: "b" }))).body).toEqual({ count: 1 });
  expect((await fetch(`${api}/${runs[2]?.id}`, { method: "DELETE" })).status).toBe(204);
  expect((await postJson(`${api}/purge?tenant=x`, {})).status).toBe(400);
  expect((await read(postJson(`${api}/purge`, {}))).body).toEqual({ count: 1 });
  await expect.poll(() => site.client.counts()).toMatchObject({ succeeded: 2, failed: 0 });
});

test("events stream as they happen, and resume after Last-Event-ID", async ({ site }) => {
  const { passed, open } = gate();
  await site.worker({
    tools: [spyTool("slow", { execute: () => passed.then(() => "line\n\nevent: forged") })],
  });
  const url = `${await site.api()}/v1/runs/${(await site.client.enqueue(callTo("slow"))).id}/events`;
  const fields = (text: string, name: string) =>
    [...text.matchAll(new RegExp(`^${name}: (.*)$`, "gm"))].map(([, value]) => value);

  let first = "";
  for await (const chunk of (await fetch(url)).body?.pipeThrough(new TextDecoderStream()) ?? []) {
    first += chunk;
    if (first.includes("event: executing")) break;
  }
  expect(fields(first, "event")).toEqual(["queued", "call", "started", "executing"]);

  const resumed = await fetch(url, { headers: { "last-event-id": "4" } });
  open();
  const rest = await resumed.text();
  expect([fields(rest, "id"), fields(rest, "event")]).toEqual([
    ["5", "6"],
    ["result", "succeeded"],
  ]);
  expect(JSON.parse(fields(rest, "data")[0] ?? "").result.data).toBe("line\n\nevent: forged");
  expect((await fetch(url, { headers: { "last-event-id": "6" } })).status).toBe(204);
});

test("a server that is stopped gives a waiting caller its run", async ({ site }) => {
  const server = site.spawn(["serve", "--port", "0"]);
  const waiting = read(
    postJson(`${(await server.logged("API ready")).url}/v1/runs?wait=600`, { query: "nobody takes this" }),
  );
  await expect.poll(() => site.client.counts()).toMatchObject({ queued: 1 });
  const [run] = (await site.client.list()).items;
  await expect.poll(() => site.redis("PUBSUB", "CHANNELS", `*${run?.id}`)).toHaveLength(1);

  expect((await server.stop()).code).toBe(0);
  expect(await waiting).toEqual({ status: 202, body: run });
});

test("the OpenAPI document describes the requests that are taken and the runs that come back", async ({
  site,
}) => {
  const api = await site.api();
  await site.worker({ tools: [spyTool("refund", { needsApproval: true })] });
  const { body: document } = await read(fetch(`${api}/openapi.json`));
  const ajv = new Ajv2020({ strict: false, validateFormats: false }).addSchema(document, "api");
  const fits = (pointer: string, value: unknown) =>
    ajv.validate({ $ref: `api#/paths/~1v1~1runs/post/${pointer}/content/application~1json/schema` }, value);

  const { body: run } = await read(postJson(`${api}/v1/runs?wait=30`, callTo("refund")));
  expect([fits("requestBody", run.request), fits("responses/200", run)]).toEqual([true, true]);
  expect([fits("requestBody", { qeury: "a" }), fits("responses/200", { ...run, status: "lost" })]).toEqual([
    false,
    false,
  ]);
  for (const path of ["/healthz", "/readyz", "/metrics"]) {
    expect([path in document.paths, (await fetch(`${api}${path}`)).status]).toEqual([true, 200]);
  }
});
