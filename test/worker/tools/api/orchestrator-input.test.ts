import { expect, test } from "vitest";
import { writeOpening } from "../../../../src/worker/prompt/opening.js";
import { profileOf } from "../../../../src/worker/routing/profile.js";
import { PLAIN_JSON } from "../../../../src/worker/toolkit/call-format.js";
import { apiOrchestrator } from "../../../../src/worker/tools/api/api-orchestrator.js";
import { type Condition, holds } from "../../../../src/worker/tools/api/orchestrator/condition.js";
import { open } from "./fixture.js";

// Nothing here is sent: each input is refused by its schema.
const baseUrl = "https://api.example.com";
const get = (path: string, rest = {}) => ({ path, ...rest });

test.each<[string, object, RegExp]>([
  ["no request", { requests: [] }, /requests/],
  ["too many requests", { requests: Array(26).fill(get("/a")) }, /maxRequests of 25/],
  [
    "a repeated id",
    { requests: [get("/a", { id: "2" }), get("/b")] },
    /more than one request has the id "2"/,
  ],
  ["a reference to no request", { requests: [get("/{{lost.body}}")] }, /"lost", and no request has that id/],
  [
    "a reference to a later request",
    { requests: [get("/{{2.body}}"), get("/b")] },
    /"2", which comes after it/,
  ],
  [
    "a condition on a later request",
    { requests: [get("/a", { when: { request: "2", value: 200 } }), get("/b")] },
    /comes after it/,
  ],
  [
    "a cycle",
    { requests: [get("/{{2.body}}"), get("/{{1.body}}")], order: "parallel" },
    /1 -> 2 -> 1 is a cycle/,
  ],
  [
    "another origin",
    { requests: [get("/a"), get("https://other.example.com/b")] },
    /not on https:\/\/api.example.com/,
  ],
  ["a reference in the host", { requests: [get("/a"), get(`${baseUrl}{{1.body}}/b`)] }, /not on https/],
  [
    "a path that is a reference",
    { requests: [get("/a"), get("{{1.body.next}}")] },
    /starts with a reference/,
  ],
  [
    "a misnamed field",
    { requests: [get("/a", { condition: "ok" })] },
    /a request is \{id\?, .*when\?: \{request, field\?/,
  ],
  [
    "JSON as text",
    { requests: [get("/a", { method: "POST", body: '{"a": 1}' })] },
    /give the object or list itself/,
  ],
  ["a placeholder", { requests: [get("/items/{id}")] }, /still has \{id\}/],
  ["a GET with a body", { requests: [get("/a", { body: {} })] }, /is a GET, which has no body/],
  [
    "a token in a header",
    { requests: [get("/a", { headers: { Authorization: "Bearer x" } })] },
    /auth setting/,
  ],
  [
    "a condition with no value",
    { requests: [get("/a"), get("/b", { when: { request: "1" } })] },
    /give the value/,
  ],
])("an input with %s is refused", async (_title, input, message) => {
  const { call } = await open(apiOrchestrator({ baseUrl }));
  await expect(call("api_orchestrator", input)).rejects.toThrow(message);
});

test("a reviewer cannot turn a request that is safe to resend into a POST", async () => {
  const { call } = await open(apiOrchestrator({ baseUrl }));
  await expect(call("api_orchestrator.idempotent", { method: "POST", path: "/a" })).rejects.toThrow(
    /safe to resend/,
  );
});

test("the model is shown the APIs and their endpoints, and none of their secrets", async () => {
  const auth = {
    type: "login",
    path: "/session",
    body: { password: "wombat" },
    tokenField: "token",
  } as const;
  const endpoints = ["GET /items/{id} one item", "POST /items"];
  const { tool } = await open(
    apiOrchestrator({ apis: { shop: { baseUrl, auth, endpoints }, depot: { baseUrl } } }),
  );
  const profile = profileOf(tool("api_orchestrator"));
  const { prefix } = writeOpening({
    format: PLAIN_JSON,
    aim: "call",
    isCapable: false,
    system: { role: "system", content: "" },
    catalogue: [profile],
    rivals: [],
    leader: profile,
    nearest: [],
    recurs: true,
  });
  const prompt = prefix.map(({ content }) => content).join("\n");
  expect(prompt).toContain(
    "Endpoints of shop:\nPOST /session logs in, with no body\nGET /items/{id} one item",
  );
  expect(prompt).toContain('api: "shop" | "depot"');
  expect(prompt).toContain('such as "/session", "/items"');
  expect(prompt).not.toContain("wombat");
});

const RESPONSE = {
  body: {
    count: 10,
    id: "9007199254740993",
    day: "2025-03-01",
    tags: ["a"],
    none: null,
    token: "[redacted]",
  },
};

test.each<[string, Condition["operator"], Condition["value"], boolean | RegExp]>([
  ["count", "=", "10", true],
  ["count", "!=", 10, false],
  ["count", ">", "9", true],
  ["count", "<=", 10, true],
  ["count", "<", 10, false],
  ["id", ">", "9007199254740992", true],
  ["day", ">=", "2025-04-01", false],
  ["tags", "contains", "a", true],
  ["none", "=", null, true],
  ["none", "exists", undefined, false],
  ["lost", "missing", undefined, true],
  ["lost", "=", 1, /no 1.body.lost to compare/],
  ["tags", ">", 1, /types differ/],
  ["token", "=", "a", /credential/],
])("the condition %s %s %j gives %s", (field, operator, value, verdict) => {
  const judge = () => holds({ request: "1", field: `body.${field}`, operator, value }, RESPONSE);
  if (typeof verdict === "boolean") expect(judge()).toBe(verdict);
  else expect(judge).toThrow(verdict);
});
