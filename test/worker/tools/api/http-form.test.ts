import { describe, expect, test } from "vitest";
import { httpForm } from "../../../../src/worker/tools/api/orchestrator/http-form.js";

const form = httpForm([]);
const read = (text: string, query = "") => form.read(text, query, new AbortController().signal);

test.each(form.demonstrations ?? expect.unreachable())(
  "the demonstration $text is written back as it was",
  async ({ text = "", query }) => {
    const { input, problem } = await read(text, query.split("\n").at(-1));
    expect([form.write(input), problem]).toEqual([text, undefined]);
  },
);

test("a request is also read as a manual would print it", async () => {
  const text =
    'GET /a\nPOST /b HTTP/1.1\nContent-Type: application/json\nX-Note: hi\n\n{\n  "id": {{1.id}}\n} if 1.status == "late"';
  expect((await read(text)).input).toEqual({
    order: "conditional",
    requests: [
      { method: "GET", path: "/a" },
      {
        method: "POST",
        path: "/b",
        headers: { "X-Note": "hi" },
        body: { id: "{{1.body.id}}" },
        when: { request: "1", field: "body.status", operator: "=", value: "late" },
      },
    ],
  });
});

test.each(["GET /a\n# if 1.body.late == true\nPOST /b", "GET /a\nPOST /b if 1.body.n > 5 && 1.body.n < 9"])(
  "the condition of %j is not lost in silence",
  async (text) => {
    expect((await read(text, "Get /a, and perhaps /b")).problem).toContain('one "if"');
  },
);

test("a request to read is never corrected toward a write, and a DELETE in it is a doubt", async () => {
  for (const query of ["Get post 7", "Get the last update of post 7, but don't update it"])
    expect((await read("GET /posts/7", query)).problem).toBeUndefined();
  expect((await read("DELETE /posts/7", "Show post 7")).doubt).toContain("DELETE /posts/7");
});

test("text in a body stays text", async () => {
  const body = { note: "call if 1.status == 200" };
  expect((await read(`POST /b ${JSON.stringify(body)}`)).input.requests).toEqual([
    { method: "POST", path: "/b", body },
  ]);
});

test("half a job, and a line that is no request, go back to the model", async () => {
  expect((await read("GET /orders/7", "Fetch order 7, then post its depot")).problem).toContain(
    "also says to post",
  );
  expect((await read("GET /posts/7", "Fetch the post with the id 7")).problem).toBeUndefined();
  expect((await read('GET /a\nPOST /b if 1.ok == "yes"', "Get a, post b")).problem).toContain(
    'nothing of "yes"',
  );
  expect((await read("GET /a\nPOST /b {broken")).problem).toContain("valid JSON");
});

test.each([
  ["GET /a", "Get /a, retrying up to five times", 5],
  ["GET /a", "Get /a and try again once if it fails", 1],
  ["GET /a", "Get /a with retries", 3],
  ["GET /a", "Get /a. Retry 500 times", 10],
  ["GET /a with retry 4", "Hol /a, mit 4 Versuchen", 4],
  ["GET /a", "Get /a, but do not retry", undefined],
  ["POST /refunds", "Retry the refund", undefined],
  ["GET /jobs/retry", "Get /jobs/retry", undefined],
  ['POST /a {"text": "try again"}', 'Post "please try again" to /a', undefined],
])("%j for %j has %s retries", async (text, query, maxRetries) => {
  const { input, problem } = await read(text, query);
  expect([input.maxRetries, problem]).toEqual([maxRetries, undefined]);
});

describe("requests that nobody asked for", () => {
  const listed = httpForm([
    "GET /stock",
    "GET /prices",
    "POST /notifications with {text}",
    "POST /refunds pays back",
  ]);
  const check = (text: string, query: string) => listed.read(text, query, new AbortController().signal);
  const ALL = "GET /stock\nGET /prices\nPOST /notifications {}\nPOST /refunds {}";

  test("a write beside the one that is asked for goes back to the model", async () => {
    const { problem } = await check("POST /notifications {}\nPOST /refunds {}", "Notify the buyer");
    expect(problem).toContain("not seem to ask for POST /refunds.");
  });

  test("a lone write is a doubt, unless its description or a verb speaks for it", async () => {
    const doubts = ["Thank the buyer", "Pay the buyer back", "Post it"].map(
      async (query) => (await check("POST /refunds {}", query)).doubt,
    );
    expect(await Promise.all(doubts)).toEqual([
      expect.stringContaining("POST /refunds"),
      undefined,
      undefined,
    ]);
  });

  test("of a copy of the list, only what is asked for is kept", async () => {
    expect(await check(ALL, "Notify the buyer")).toMatchObject({
      input: { requests: [{ path: "/notifications" }] },
      isMended: true,
    });
    expect(await check(ALL, "Sing a song")).toMatchObject({ input: { requests: [] }, isAstray: true });
  });
});
