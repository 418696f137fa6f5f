import { expect, test } from "vitest";
import { httpForm } from "../../src/worker/tools/api/orchestrator/http-form.js";

const form = httpForm([]);
const read = (text: string, query = "") => form.read(text, query, new AbortController().signal);

test.each(form.demonstrations ?? [])(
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
