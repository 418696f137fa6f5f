import { describe, expect, test } from "vitest";
import type { ApiAuth, ApiSettings } from "../../../../src/worker/tools/api/settings.js";
import { connect, reset, serve } from "./fixture.js";

const SECRET = "wombat/Quartz+91=&x";
const base64 = (text: string) => Buffer.from(text).toString("base64");
const login: ApiAuth = {
  type: "login",
  path: "/auth",
  body: { username: "user01", password: SECRET },
  tokenField: "data.pass",
};

test.each<[string, ApiAuth, string]>([
  ["a bearer token", { type: "bearer", token: SECRET }, `"authorization":"Bearer ${SECRET}"`],
  ["a key in a header", { type: "key", key: SECRET, header: "X-Code" }, `"x-code":"${SECRET}"`],
  [
    "a key in the query",
    { type: "key", key: SECRET, query: "k" },
    `/200?a=1&k=${encodeURIComponent(SECRET)}"`,
  ],
  [
    "a password",
    { type: "basic", username: "user01", password: SECRET },
    `"Basic ${base64(`user01:${SECRET}`)}"`,
  ],
])(
  "%s is sent, and comes back in no data or error though the server echoes it",
  async (_title, auth, sent) => {
    const server = await serve((request) => {
      const echo = `saw ${JSON.stringify(request)} ${base64(`x${SECRET}`)}`;
      return {
        status: Number(request.line.slice(5, 8)),
        headers: { "x-echo": echo },
        body: { echo, [SECRET]: 1 },
      };
    });
    const { send, warnings } = await connect({ baseUrl: server.url, auth });
    const seen = JSON.stringify([await send("GET /200?a=1"), await send("GET /400").catch(String), warnings]);
    expect(JSON.stringify(server.received)).toContain(sent);
    expect(seen).toContain("got 400");
    for (const trace of [
      "wombat",
      "Quartz",
      base64(`x${SECRET}`).slice(4, 16),
      base64(`user01:${SECRET}`).slice(12, 24),
    ])
      expect(seen).not.toContain(trace);
  },
);

const KEY = "wombat0123456789";

test.each<[Partial<ApiSettings>, string]>([
  [{ auth: { type: "basic", username: KEY, password: "X" } }, "Model X"],
  [{ auth: { type: "basic", username: KEY, password: "any" } }, "Model X"],
  [{ auth: { type: "basic", username: "user01", password: KEY } }, "user01"],
  [{ auth: { ...login, body: { role_id: "reader", secret_id: KEY } } }, "reader"],
  [{ auth: { ...login, body: { user: { id: "user01" }, token: { id: KEY } } } }, "user01"],
  [{ headers: { "x-auth": KEY, "x-auth-version": "2025-01-01", "x-key-slot": "2" } }, "2 on 2025-01-01"],
  [{ headers: { cookie: `v=2; id=${KEY}` } }, "2"],
])("with %j the key is redacted, and %j is kept", async (settings, kept) => {
  const server = await serve(() => ({ body: { data: { pass: "ticket" }, echo: KEY, kept } }));
  const { send } = await connect({ ...settings, baseUrl: server.url });
  expect((await send("GET /")).body).toMatchObject({ echo: "[redacted]", kept });
});

test("fields that are credentials are redacted with a warning, and those for paging are kept", async () => {
  const kept = {
    nextPageToken: "a",
    next_token: "b",
    pagination: { token: "c" },
    hasPassword: true,
    key: "d",
  };
  const body = { ...kept, access_token: "e", token: "f", users: [{ password: "g" }] };
  const server = await serve(() => ({ headers: { "set-cookie": "id=h" }, body }));
  const { send, warnings } = await connect({ baseUrl: server.url });
  expect(await send("GET /")).toMatchObject({
    headers: { "set-cookie": "[redacted]" },
    body: { ...kept, access_token: "[redacted]", token: "[redacted]", users: [{ password: "[redacted]" }] },
  });
  expect(warnings).toEqual([expect.stringContaining("set-cookie, access_token, token, password")]);
});

test("a binary body that holds a secret is withheld", async () => {
  const server = await serve(() => ({ body: Buffer.from(`\0${SECRET}`) }));
  const { send } = await connect({ baseUrl: server.url, headers: { "X-Api-Key": SECRET } });
  await expect(send("GET /")).rejects.toThrow(/holds a configured secret/);
});

test.each([
  { Host: "example.com" },
  { authorization: "x" },
  { Cookie: "x" },
  { "X-HTTP-Method-Override": "DELETE" },
  { "X-Team": "blue" },
  { note: "a\r\nb: c" },
])("a request cannot set %j", async (headers) => {
  const server = await serve();
  const { send } = await connect({ baseUrl: server.url, headers: { "x-team": "red" } });
  await expect(send("GET /", { headers })).rejects.toThrow(/The header/);
  expect(server.received).toEqual([]);
});

describe("a login", () => {
  test("is shared by requests, and made again once after a 401", async () => {
    let valid = "ticket-number-1";
    const server = await serve(({ line, headers }, count) => {
      if (line === "POST /auth") return { body: { data: { pass: `ticket-number-${count}` } } };
      return headers.authorization === `Bearer ${valid}` ? { body: `user01 has ${valid}` } : { status: 401 };
    });
    const { send } = await connect({ baseUrl: server.url, auth: login });
    const [first] = await Promise.all([send("GET /a"), send("GET /a")]);
    expect(first.body).toBe("user01 has [redacted]");
    expect(JSON.parse(server.received[0]?.body ?? "")).toEqual(login.body);

    valid = "ticket-number-2";
    await send("POST /b");
    valid = "none";
    await expect(send("GET /c")).rejects.toMatchObject({ code: "permission" });
    expect(server.lines().join()).toBe(
      "POST /auth,GET /a,GET /a,POST /b,POST /auth,POST /b,GET /c,POST /auth,GET /c",
    );
  });

  test("can be a form, and put its token in a header of its own", async () => {
    const server = await serve(() => ({ body: { data: { pass: "ticket" } } }));
    const { send } = await connect({
      baseUrl: server.url,
      auth: { ...login, form: true, header: "X-Session" },
      headers: { "Content-Type": "application/json" },
    });
    await send("GET /");
    expect(server.received).toMatchObject([
      {
        body: `username=user01&password=${encodeURIComponent(SECRET)}`,
        headers: { "content-type": "application/x-www-form-urlencoded" },
      },
      { headers: { "x-session": "ticket" } },
    ]);
  });

  test.each<[string, Parameters<typeof serve>[0], object]>([
    ["is reset", reset, { code: "unavailable", retryable: true }],
    ["gets a 500", () => ({ status: 500 }), { code: "unavailable", retryable: true }],
    [
      "is refused",
      ({ body }) => ({ status: 400, body }),
      { code: "permission", message: expect.not.stringContaining("wombat") },
    ],
    [
      "has its token elsewhere",
      () => ({ body: { jwt: "ticket" } }),
      { message: expect.stringMatching(/tokenField.*fields: jwt\.$/) },
    ],
  ])("that %s leaves the POST behind it unsent and in no doubt", async (_title, handler, failure) => {
    const server = await serve(handler);
    const { send } = await connect({ baseUrl: server.url, auth: login });
    await expect(send("POST /orders", { isRetried: true })).rejects.toMatchObject(failure);
    expect(server.lines()).toEqual(["POST /auth"]);
  });

  test("is not redirected to another origin, even a configured one", async () => {
    const other = await serve();
    const home = await serve(() => ({ status: 307, headers: { location: other.url } }));
    const { send } = await connect({ baseUrl: home.url, auth: login, redirectOrigins: [other.url] });
    await expect(send("GET /")).rejects.toThrow(/redirected/);
    expect(other.received).toEqual([]);
  });
});

test.each<[object, RegExp]>([
  [{ baseUrl: "https://user01:wombat@example.com" }, /baseUrl: must be an http or https URL/],
  [{ auth: { type: "bearer", token: undefined } }, /auth.token: .*environment variable/],
  [{ auth: { type: "bearer", token: "wombat\n" } }, /auth.token: must be one line/],
  [{ auth: { type: "key", key: "wombat" } }, /either header or query/],
  [{ auth: { ...login, body: { password: undefined } } }, /auth.body.password: .*environment variable/],
  [{ endpoints: ["/users"] }, /endpoints\[0\]: write a method/],
])("the settings %j are refused by name, without their secret", async (settings, message) => {
  const refusal = await connect({ baseUrl: "https://example.com", ...settings }).catch(String);
  expect(refusal).toMatch(message);
  expect(refusal).not.toContain("wombat");
});

test("keepFields keeps a field of one API, and never a configured secret or a login's token", async () => {
  const body = {
    Token: "SOL",
    pair: { secret: "santa" },
    secret: "other",
    echo: { token: "pass-7731-word" },
  };
  const { url } = await serve(({ line }) => ({
    body: line === "POST /login" ? { token: "t-8812-issued" } : body,
  }));
  const auth = {
    type: "login",
    path: "/login",
    body: { password: "pass-7731-word" },
    tokenField: "token",
  } as const;
  const { send } = await connect({
    apis: { coins: { baseUrl: url, auth, keepFields: ["token", "pair.secret"] }, other: { baseUrl: url } },
  });
  expect((await send("GET /a", { api: "coins" })).body).toEqual({
    ...body,
    secret: "[redacted]",
    echo: { token: "[redacted]" },
  });
  expect((await send("POST /login", { api: "coins" })).body).toEqual({ token: "[redacted]" });
  expect((await send("GET /a", { api: "other" })).body).toMatchObject({ Token: "[redacted]" });
});
