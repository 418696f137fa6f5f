import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { type OpenApiOptions, openApi } from "../../../../src/worker/tools/api/open-api.js";
import { test } from "../../../support/site.js";
import { open, serve } from "./fixture.js";

const json = (schema: object) => ({ required: true, content: { "application/json": { schema } } });
const reference = (name: string) => ({ $ref: `#/components/schemas/${name}` });
const object = (properties: object, rest = {}) => ({ type: "object", properties, ...rest });
const text = { type: "string" };

async function load(paths: object, schemas = {}, options: Partial<OpenApiOptions> = {}) {
  const server = await serve();
  const document = { openapi: "3.0.3", servers: [{ url: server.url }], paths, components: { schemas } };
  return { ...server, ...(await open(openApi({ document, ...options }))) };
}

/** A document whose one operation, `post_a`, takes this body. */
const loadBody = (schema: object, schemas = {}) =>
  load({ "/a": { post: { requestBody: json(schema) } } }, schemas);

describe("schemas", () => {
  test("an operation whose schema refers to itself becomes a tool, and is checked at every depth", async () => {
    const Node = object({
      name: text,
      children: { type: "array", items: reference("Node") },
      parent: { nullable: true, allOf: [reference("Node")] },
    });
    const { call, received } = await loadBody(reference("Node"), { Node });
    const tree = (name: unknown) => ({
      parent: { parent: null },
      children: [{ children: [{ children: [{ name }] }] }],
    });
    await call("post_a", tree("leaf"));
    expect(JSON.parse(received[0]?.body ?? "")).toEqual(tree("leaf"));
    await expect(call("post_a", tree(1))).rejects.toThrow(
      "children[0].children[0].children[0].name: must be string",
    );
  });

  test("a branch may inherit from the union that lists it", async () => {
    const kind = (extra: object) => ({ allOf: [reference("Pet"), object(extra)] });
    const Pet = object({ kind: text }, { required: ["kind"], oneOf: [reference("Cat"), reference("Dog")] });
    const { call, received } = await loadBody(reference("Pet"), {
      Pet,
      Cat: kind({ lives: { type: "integer" } }),
      Dog: kind({ bark: text }),
    });
    await call("post_a", { body: { kind: "Cat", lives: 9 } });
    expect(received[0]?.body).toBe('{"kind":"Cat","lives":9}');
    await expect(call("post_a", { body: { lives: 9 } })).rejects.toThrow("kind");
  });

  test("read-only fields are not asked for, and the keywords of 3.0 keep their meaning", async () => {
    const properties = {
      id: reference("Id"),
      size: { type: "string", enum: ["S"], nullable: true },
      price: { type: "number", minimum: 0, exclusiveMinimum: true },
    };
    const { call } = await loadBody(object(properties, { required: ["id", "size"] }), {
      Id: { ...text, readOnly: true },
    });
    await call("post_a", { size: null, price: 0.1 });
    await expect(call("post_a", { size: "S", price: 0 })).rejects.toThrow("price: must be > 0");
    await expect(call("post_a", { size: "S", id: "1" })).rejects.toThrow('unknown field "id"');
  });

  test("an integer past 2^53 is sent as a number with all of its digits", async () => {
    const { call, received } = await loadBody(object({ id: { type: "integer", format: "int64" } }));
    await call("post_a", { id: "9007199254740993" });
    expect(received[0]?.body).toBe('{"id":9007199254740993}');
  });
});

test.for([
  ["application/json", "application/json", "application/json"],
  ["application/vnd.api+json", "application/json", "application/vnd.api+json"],
  ["application/json", "application/merge-patch+json", "application/merge-patch+json"],
  ["application/json", "application/x-www-form-urlencoded", "application/x-www-form-urlencoded"],
] as const)(
  "with a configured Content-Type of %s, a body of %s is sent as %s",
  async ([configured, own, sent]) => {
    const requestBody = { content: { [own]: { schema: object({ name: text }) } } };
    const headers = { "Content-Type": configured };
    const { call, received } = await load({ "/a": { post: { requestBody } } }, {}, { headers });
    await call("post_a", { name: "x" });
    expect(received).toMatchObject([{ headers: { "content-type": sent } }]);
  },
);

describe("parameters", () => {
  test("a path parameter, a query parameter and a body field that share a name are all sent", async () => {
    const parameters = [{ name: "id", in: "path", required: true, schema: text }];
    const requestBody = json(object({ id: text }));
    const { call, received } = await load({
      "/a/{id}": {
        parameters,
        put: { requestBody },
        post: { requestBody, parameters: [{ name: "id", in: "query", schema: text }] },
      },
    });
    await call("put_a_id", { id: "old", body: { id: "new" } });
    await call("post_a_id", { id_path: "1", id_query: "2", id: "3" });
    expect(received).toMatchObject([
      { line: "PUT /a/old", body: '{"id":"new"}' },
      { line: "POST /a/1?id=2", body: '{"id":"3"}' },
    ]);
  });

  const [list, point] = [["a b", "c,d"], { x: 1, y: 2 }];
  test.each<[string, object, unknown, string]>([
    ["query", {}, list, "?v=a%20b&v=c%2Cd"],
    ["query", {}, point, "?x=1&y=2"],
    ["query", { explode: false }, list, "?v=a%20b,c%2Cd"],
    ["query", { explode: false }, point, "?v=x,1,y,2"],
    ["query", { style: "spaceDelimited" }, [1, 2], "?v=1%202"],
    ["query", { style: "pipeDelimited" }, [1, 2], "?v=1%7C2"],
    ["query", { style: "deepObject" }, point, "?v%5Bx%5D=1&v%5By%5D=2"],
    ["query", { content: { "application/json": {} } }, [1], "?v=%5B1%5D"],
    ["path", {}, "a/b?c#d", "a%2Fb%3Fc%23d"],
    ["path", { explode: true }, point, "x=1,y=2"],
    ["path", { style: "label", explode: true }, [1, 2], ".1.2"],
    ["path", { style: "matrix" }, [1, 2], ";v=1,2"],
    ["path", { style: "matrix", explode: true }, [1, 2], ";v=1;v=2"],
  ])("in the %s with %j, %j is written as %s", async (place, style, v, written) => {
    const get = { operationId: "read", parameters: [{ name: "v", in: place, ...style }] };
    const { call, lines } = await load({ [place === "path" ? "/{v}" : "/"]: { get } });
    await call("read", { v });
    expect(lines()).toEqual([`GET /${written}`]);
  });

  test.each(["", "..", "../admin"])("the path parameter %j is refused", async (id) => {
    const { call, received } = await load({ "/a/{id}": { delete: {} } });
    await expect(call("delete_a_id", { id })).rejects.toMatchObject({ code: "invalid_input" });
    expect(received).toEqual([]);
  });

  test("a header is sent, and what the config supplies is not asked for", async () => {
    const parameters = [
      { name: "X-Tags", in: "header" },
      { name: "X-Team", in: "header", required: true },
      { name: "k", in: "query", required: true },
    ];
    const { call, received } = await load(
      { "/": { get: { parameters } } },
      {},
      { auth: { type: "key", key: "wombat", query: "k" }, headers: { "X-Team": "red" } },
    );
    await call("get", { "X-Tags": ["a b", "c"] });
    expect(received).toMatchObject([
      { line: "GET /?k=wombat", headers: { "x-tags": "a b,c", "x-team": "red" } },
    ]);
  });

  test("a form follows its encoding", async () => {
    const media = {
      schema: object({ name: text, tags: {}, extra: {} }),
      encoding: { extra: { style: "deepObject" } },
    };
    const { call, received } = await load({
      "/": { post: { requestBody: { content: { "application/x-www-form-urlencoded": media } } } },
    });
    await call("post", { name: "a&b", tags: [1, 2], extra: { x: 1 } });
    expect(received[0]?.body).toBe("name=a%26b&tags=1&tags=2&extra%5Bx%5D=1");
  });
});

describe("documents", () => {
  test("an operation that cannot be supported is left out by name, and no other file is fetched", async () => {
    const other = await serve();
    const { tools, warnings } = await load({
      "/fine": { get: {} },
      "/outside": { post: { requestBody: json({ $ref: `${other.url}/pet.json` }) } },
      "/dangling": { post: { requestBody: json(reference("Gone")) } },
      "/xml": { post: { requestBody: { content: { "application/xml": {} } } } },
      "/elsewhere": { get: { servers: [{ url: other.url }] } },
      "/typo": { post: { requestBody: json({ type: "text" }) } },
    });
    expect([...tools.keys()]).toEqual(["get_fine"]);
    const reasons = [
      /post_outside.*another file/,
      /post_dangling.*points to nothing/,
      /post_xml.*application\/xml/,
      /get_elsewhere.*its server/,
      /post_typo.*text/,
    ];
    expect(warnings).toEqual(reasons.map((reason) => expect.stringMatching(reason)));
    expect(other.received).toEqual([]);
  });

  test("names are made fit and distinct, and the options choose, prefix and guard operations", async () => {
    const paths = {
      "/a": { get: { operationId: "a/list" }, put: { operationId: "a list" }, post: {}, delete: {} },
    };
    const { tools } = await load(
      paths,
      {},
      { operations: ["a/list", "a list", "post_a"], prefix: "shop.", writesNeedApproval: true },
    );
    expect([...tools.values()]).toMatchObject([
      { name: "shop.a_list", effect: "read", needsApproval: false },
      { name: "shop.post_a", effect: "write", needsApproval: true },
      { name: "shop.a_list_2", effect: "idempotent", needsApproval: true },
    ]);
    await expect(load(paths, {}, { operations: ["lost"] })).rejects.toThrow(
      /no operation "lost". It has: a_list/,
    );
  });

  test("a server's variables take their defaults, and a relative server counts from baseUrl", async ({
    site,
  }) => {
    const { url, lines } = await serve();
    const cases: [object, string?][] = [
      [{ url: `${url}/{version}`, variables: { version: { default: "v1" } } }],
      [{ url: "/v2" }, url],
      [{ url: "/v2" }, `${url}/v3`],
    ];
    for (const [server, baseUrl] of cases) {
      writeFileSync(
        join(site.directory, "api.json"),
        JSON.stringify({ openapi: "3.1.0", servers: [server], paths: { "/a": { get: {} } } }),
      );
      await (await open(openApi({ document: "api.json", baseUrl }), site.directory)).call("get_a", {});
    }
    expect(lines()).toEqual(["GET /v1/a", "GET /v2/a", "GET /v3/a"]);
  });

  test.each<[OpenApiOptions["document"], RegExp]>([
    [{ swagger: "2.0" }, /is Swagger 2. Convert it/],
    [{ paths: {} }, /no "openapi" field/],
    [{ openapi: "3.1.0", servers: [{ url: "/v1" }] }, /server "\/v1".*Set baseUrl/],
    [{ openapi: "3.1.0", servers: [{ url: "https://example.com" }] }, /no usable operation/],
    ["lost.yaml", /lost.yaml does not exist/],
    ["https://example.com/api.yaml", /Download it/],
  ])("%j is refused with the way out", async (document, message) => {
    await expect(open(openApi({ document }))).rejects.toThrow(message);
  });
});

test("through the queue, a read is retried after a 500 and a POST waits for a person", async ({ site }) => {
  const { url, lines } = await serve((_request, count) => (count === 1 ? { status: 500 } : { body: [1] }));
  const document = { openapi: "3.1.0", servers: [{ url }], paths: { "/a": { get: {}, post: {} } } };
  await site.worker({ tools: [openApi({ document })] });
  const run = async (tool: string) => site.finish({ call: { tool, input: {} } });
  expect(await run("get_a")).toMatchObject({ status: "succeeded", output: { status: 200, body: [1] } });
  expect(await run("post_a")).toMatchObject({
    status: "needs_review",
    review: { reason: "outcome_unknown" },
  });
  expect(lines()).toEqual(["GET /a", "GET /a", "POST /a"]);
});

test("a pattern of another language has that language's meaning", async () => {
  const parameter = (name: string, pattern: string) => ({ name, in: "query", schema: { ...text, pattern } });
  const parameters = [parameter("tag", "^[a-z_]+\\Z"), parameter("unit", "(?i)\\A(kg|lb)\\z")];
  const { call, lines, warnings } = await load({ "/a": { get: { parameters } } });
  await call("get_a", { tag: "on_sale", unit: "KG" });
  await expect(call("get_a", { tag: "on_saleZ" })).rejects.toThrow("tag: must match");
  expect([lines(), warnings]).toEqual([["GET /a?tag=on_sale&unit=KG"], []]);
});
