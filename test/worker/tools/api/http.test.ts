import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { connect, type Handler, type Reply, redirect, reset, serve } from "./fixture.js";

const typed = (type: string, body: unknown): Reply => ({ headers: { "content-type": type }, body });
const packed = (encoding: string, body: Buffer): Reply => ({
  headers: { "content-encoding": encoding },
  body,
});
const answer =
  (status: number, headers = {}): Handler =>
  () => ({ status, headers });

describe("responses", () => {
  test.each<[string, Reply, object, RegExp?]>([
    [
      "a 204 labelled as JSON is an empty success",
      { status: 204, ...typed("application/json", "") },
      { status: 204, body: null },
    ],
    [
      "a large integer keeps its digits",
      typed("application/json", '{"id":9007199254740993}'),
      { body: { id: "9007199254740993" } },
    ],
    ["JSON after a byte order mark is read", typed("application/json", "\ufeff[1]"), { body: [1] }],
    ["JSON labelled as text is read", typed("text/plain", '{"a":1}'), { body: { a: 1 } }],
    ["broken JSON is text", typed("application/json", "{oops"), { body: "{oops" }, /labelled as JSON/],
    [
      "text is read in its charset",
      typed("text/plain; charset=windows-1252", Buffer.from([0x80, 0x35])),
      { body: "€5" },
    ],
    [
      "a form is an object",
      typed("application/x-www-form-urlencoded", "a=1&b=2&b=3"),
      { body: { a: "1", b: ["2", "3"] } },
    ],
    [
      "an image is base64",
      typed("image/png", Buffer.from([0x89, 0, 0xff])),
      { body: "iQD/", encoding: "base64" },
    ],
    ["gzip is expanded", packed("gzip", gzipSync("[1]")), { body: [1] }],
    ["brotli is expanded", packed("br", brotliCompressSync("[1]")), { body: [1] }],
    ["deflate is expanded", packed("deflate", deflateSync("[1]")), { body: [1] }],
    ["deflate with no header is expanded", packed("deflate", deflateRawSync("[1]")), { body: [1] }],
  ])("%s", async (_title, reply, expected, warning) => {
    const { send, warnings } = await connect({ baseUrl: (await serve(() => reply)).url });
    expect(await send("GET /")).toMatchObject(expected);
    expect(warnings.join()).toMatch(warning ?? /^$/);
  });

  test.each<[string, Handler, RegExp]>([
    ["too large", () => ({ body: "x".repeat(1001) }), /maxBytes of 1000/],
    ["too large once expanded", () => packed("gzip", gzipSync("x".repeat(100_000))), /maxBytes of 1000/],
    ["corrupt", () => packed("gzip", Buffer.from("plain")), /decompressed as gzip/],
    ["nested too deep", () => ({ body: "[".repeat(300) + "]".repeat(300) }), /nested/],
    [
      "cut off",
      (_request, _count, response) => void response.write("{", () => response.destroy()),
      /broke off/,
    ],
  ])("a body that is %s fails a read, and is only a warning on a write", async (_title, handler, reason) => {
    const { send, warnings } = await connect({ baseUrl: (await serve(handler)).url, maxBytes: 1000 });
    await expect(send("GET /")).rejects.toThrow(reason);
    expect(await send("POST /")).toEqual({ status: 200, headers: {} });
    expect(warnings).toEqual([expect.stringMatching(reason)]);
  });

  test("the time limit covers a body that never ends", async () => {
    const server = await serve((_request, _count, response) => void response.write("["));
    const { send } = await connect({ baseUrl: server.url, timeoutMs: 100 });
    await expect(send("GET /")).rejects.toMatchObject({
      retryable: true,
      message: expect.stringContaining("timeoutMs of 100"),
    });
  });
});

describe("failures", () => {
  test.each<[string, string, Handler, object]>([
    ["GET", "a reset", reset, { code: "unavailable", retryable: true }],
    ["PUT", "a reset", reset, { code: "unavailable", retryable: true }],
    ["POST", "a reset", reset, { code: "outcome_unknown" }],
    ["PATCH", "a 500", answer(500), { code: "outcome_unknown" }],
    ["DELETE", "a 500", answer(500), { code: "unavailable", retryable: true }],
    ["POST", "a bare 503", answer(503), { code: "outcome_unknown" }],
    [
      "POST",
      "a 503 with Retry-After",
      answer(503, { "retry-after": "7" }),
      { code: "unavailable", retryAfterMs: 7000 },
    ],
    ["POST", "a 429", answer(429, { "retry-after": "2" }), { code: "rate_limit", retryAfterMs: 2000 }],
    [
      "POST",
      "a 422",
      () => ({ status: 422, body: { name: "is missing" } }),
      { code: "invalid_input", message: 'POST /a got 422: {"name":"is missing"}.' },
    ],
    ["POST", "a 409", answer(409), { code: "internal", retryable: false }],
    ["GET", "a 404", answer(404), { code: "not_found", retryable: false }],
    ["GET", "a 401", answer(401), { code: "permission", retryable: false }],
  ])(
    "a %s that meets %s fails as its risk demands, and is sent once",
    async (method, _title, handler, failure) => {
      const server = await serve(handler);
      const { send } = await connect({ baseUrl: server.url });
      await expect(send(`${method} /a`, { isRetried: true })).rejects.toMatchObject(failure);
      expect(server.received).toHaveLength(1);
    },
  );

  test("a POST that is never answered is a timeout that may have taken effect", async () => {
    const { send } = await connect({ baseUrl: (await serve(() => undefined)).url, timeoutMs: 500 });
    await expect(send("POST /")).rejects.toMatchObject({
      code: "timeout",
      message: expect.stringContaining("may have taken effect"),
    });
  });

  test("a POST that never connected may be sent again", async () => {
    const server = await serve();
    server.close();
    const { send } = await connect({ baseUrl: server.url });
    await expect(send("POST /")).rejects.toMatchObject({
      code: "unavailable",
      message: expect.stringContaining("was not sent"),
    });
  });
});

describe("addresses", () => {
  test("a path counts from the base, and a whole URL on its origin is taken as it is", async () => {
    const server = await serve();
    const { send } = await connect({ baseUrl: `${server.url}/v1/` });
    for (const path of ["/a", "b#c", "//d", `${server.url}/e`]) await send(`GET ${path}`);
    expect(server.lines()).toEqual(["GET /v1/a", "GET /v1/b%23c", "GET /v1//d", "GET /e"]);
  });

  test.each(["/../a", "/a/%2E%2e/b", "/a/..%2Fb", "/a\\..\\b", "/.\t./a", "/a/..;/b"])(
    "the path %j is refused",
    async (path) => {
      const server = await serve();
      const { send } = await connect({ baseUrl: `${server.url}/v1` });
      await expect(send(`GET ${path}`)).rejects.toThrow(/The path/);
      expect(server.received).toEqual([]);
    },
  );

  test("a redirect leaves the origin only for a configured one, and from then on has no credentials", async () => {
    const other = await serve(() => redirect(`${home.url}/back`));
    const places: Record<string, string> = { "GET /a": "/b", "GET /b": `${other.url}/c` };
    const home = await serve(({ line }) => (places[line] ? redirect(places[line]) : { body: "there" }));
    const settings = {
      baseUrl: home.url,
      auth: { type: "bearer", token: "home-only-token" },
      headers: { "x-team": "red" },
    } as const;

    await expect((await connect(settings)).send("GET /a")).rejects.toThrow(/redirectOrigins/);
    expect(other.received).toEqual([]);
    expect(home.received[1]?.headers).toMatchObject({
      authorization: "Bearer home-only-token",
      "x-team": "red",
    });

    const { send } = await connect({ ...settings, redirectOrigins: [other.url] });
    expect((await send("GET /a")).body).toBe("there");
    expect(JSON.stringify([other.received, home.received.at(-1)])).not.toMatch(/home-only|x-team/);
  });

  test("a loop of redirects ends", async () => {
    const { send } = await connect({ baseUrl: (await serve(() => redirect("/"))).url });
    await expect(send("GET /")).rejects.toThrow(/more than 5 times/);
  });

  test("a POST follows a 307 whole, is done at a 303, and is not turned into a GET by a 301", async () => {
    const server = await serve(({ line }) =>
      line === "POST /new" ? {} : redirect("/new", Number(line.slice(-3))),
    );
    const { send } = await connect({ baseUrl: server.url });
    await send("POST /307", { body: { a: 1 } });
    expect(await send("POST /303")).toMatchObject({ status: 303, headers: { location: "/new" } });
    await expect(send("POST /301")).rejects.toMatchObject({ retryable: false });
    expect(server.lines()).toEqual(["POST /307", "POST /new", "POST /303", "POST /301"]);
    expect(server.received[1]?.body).toBe('{"a":1}');
  });
});
