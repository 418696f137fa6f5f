import { once } from "node:events";
import fc from "fast-check";
import { expect } from "vitest";
import { ErrandError } from "../../../src/index.js";
import { NO_USAGE } from "../../../src/shared/run/step.js";
import { beforeStop, surelyBeforeStop } from "../../../src/shared/run/stop-sequences.js";
import type { Model } from "../../../src/worker/index.js";
import { postJson, test } from "../../support/site.js";
import { gate } from "../../support/spy-tool.js";
import { asking, CLOCK, openAi } from "./fixture.js";

/** At each attempt it writes a start, waits for the gate, and then writes its end or fails. */
function inTwoParts(passed: Promise<void>, ...attempts: [start: string, end: string | Error][]): Model {
  return {
    name: "two parts",
    async generate({ onText }, signal) {
      const [start, end] = attempts.shift() ?? expect.unreachable();
      onText?.(start);
      await Promise.race([passed, once(signal, "abort")]);
      if (end instanceof Error) throw end;
      onText?.(end);
      return { value: start + end, usage: NO_USAGE };
    },
  };
}

async function piecesOf(api: Awaited<ReturnType<typeof openAi>>, onPiece: () => void, stop?: string) {
  const pieces: string[] = [];
  for await (const chunk of await api.chat.completions.create({ ...asking("Hi"), stream: true, stop })) {
    const piece = chunk.choices[0]?.delta.content;
    if (piece) pieces.push(piece) && onPiece();
  }
  return pieces;
}

const LOST = new ErrandError("unavailable", "The model is gone.", { retryable: true });

test("an answer arrives while it is written, and ends before a stop sequence that spans two pieces", async ({
  site,
}) => {
  const { passed, open } = gate();
  const api = await openAi(site, inTwoParts(passed, ["One, EN", "D two"], ["One, EN", "D two"]));
  expect(await piecesOf(api, open, "END")).toEqual(["One, "]);
  expect(
    (await api.chat.completions.create({ ...asking("Hi"), stop: ["D", "EN"] })).choices[0]?.message.content,
  ).toBe("One, ");
});

test("what is streamed before a stop sequence is always the start of the final text", () => {
  const text = (maxLength: number) =>
    fc.string({ unit: fc.constantFrom("a", "b", "c"), minLength: 1, maxLength });
  fc.assert(
    fc.property(text(12), fc.array(text(4), { maxLength: 3 }), fc.nat(12), (whole, stops, written) => {
      const sure = surelyBeforeStop(whole.slice(0, written), stops);
      expect(beforeStop(whole, stops).slice(0, sure.length)).toBe(sure);
      if (stops.length === 0) expect(sure).toBe(whole.slice(0, written));
    }),
    { seed: 7, numRuns: 500 },
  );
});

test("an answer that is begun again goes on where the stream was", async ({ site }) => {
  const { passed, open } = gate();
  const api = await openAi(site, inTwoParts(passed, ["One, ", LOST], ["On", "e, two"]));
  expect(await piecesOf(api, open)).toEqual(["One, ", "two"]);
});

test.for([
  [
    "comes out differently",
    [
      ["One", LOST],
      ["Uno", ""],
    ],
    "answer_restarted",
  ],
  ["fails", [["One", new ErrandError("model_refused", "No.")]], "model_refused"],
] as [string, [string, string | Error][], string][])(
  "a stream ends with an error if its answer then %s",
  async ([, attempts, code], { site }) => {
    const { passed, open } = gate();
    await expect(piecesOf(await openAi(site, inTwoParts(passed, ...attempts)), open)).rejects.toMatchObject({
      code,
    });
  },
);

test("a streamed call has an index and an id, and usage comes last", async ({ site }) => {
  const api = await openAi(site, () => ({ tool: "clock" }));
  const body = { ...asking("Time?"), tools: [CLOCK], stream: true, stream_options: { include_usage: true } };
  const response = await postJson(`${api.baseURL}/chat/completions`, body);
  const events = (await response.text())
    .split("\n\n")
    .flatMap((event) => /^data: (.*)/.exec(event)?.[1] ?? []);

  expect(response.headers.get("content-type")).toContain("text/event-stream");
  expect(events.pop()).toBe("[DONE]");
  const call = {
    index: 0,
    id: expect.stringMatching(/^call_\w{32}$/),
    function: { name: "clock", arguments: "{}" },
  };
  expect(events.map((event) => JSON.parse(event))).toMatchObject([
    {
      object: "chat.completion.chunk",
      choices: [{ index: 0, delta: { role: "assistant", tool_calls: [call] } }],
    },
    { choices: [{ finish_reason: "tool_calls" }], usage: null },
    { choices: [], usage: { total_tokens: 0 } },
  ]);
});

test("a client that hangs up cancels its run, queued or in mid-answer", async ({ site }) => {
  const api = await openAi(site);
  const hangUp = new AbortController();
  const queued = api.chat.completions.create(asking("Hi"), { signal: hangUp.signal });
  await expect.poll(() => site.client.counts()).toMatchObject({ queued: 1 });
  hangUp.abort();
  await expect(queued).rejects.toThrow("aborted");
  await expect.poll(() => site.client.counts()).toMatchObject({ cancelled: 1 });

  await site.worker({ tools: [], model: inTwoParts(gate().passed, ["One", ""]) });
  for await (const _chunk of await api.chat.completions.create({ ...asking("Hi"), stream: true })) break;
  await expect.poll(() => site.client.counts()).toMatchObject({ cancelled: 2, running: 0, failed: 0 });
});
