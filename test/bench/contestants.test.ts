import { describe, expect, test } from "vitest";
import { errand } from "../../bench/calls/contestants/errand.js";
import { llamaServer, type PeerSettings } from "../../bench/calls/contestants/llama-server.js";
import { bestSettings, FIRST_SETTINGS } from "../../bench/calls/contestants/peer-trial.js";
import { readReply, writeCallSchema, writeMessages } from "../../bench/calls/contestants/prompt.js";
import type { Case, ToolDefinition } from "../../bench/calls/sets/case.js";
import { isValidCall } from "../../bench/calls/sets/validity.js";
import { TEST_MODELS } from "../support/errand-process.js";

const timer: ToolDefinition = {
  name: "set_timer",
  description: "Set a timer for some minutes",
  parameters: {
    type: "object",
    properties: { label: { type: "string" }, minutes: { type: "integer" } },
    required: ["minutes"],
  },
};
const caseOf = (query: string, tool = timer): Case => ({ id: query, query, tools: [tool] });

describe("the rivals' prompt", () => {
  test("differs between cases only in its last message", () => {
    const first = writeMessages(caseOf("One"), FIRST_SETTINGS);
    const second = writeMessages(caseOf("Two", { ...timer, name: "nap" }), FIRST_SETTINGS);
    expect(first.length).toBeGreaterThan(2);
    expect(second.slice(0, -1)).toEqual(first.slice(0, -1));
    expect(second.at(-1)?.content).toMatch(/nap\(label\?: string, minutes: integer\).*Two$/s);
  });

  test("shows a tool's own examples, with their fields in the order of llama.cpp's grammar", () => {
    const examples = [{ query: "Tea in 4 minutes", input: { label: "Tea", minutes: 4 } }];
    const messages = writeMessages(caseOf("One", { ...timer, examples }), FIRST_SETTINGS);
    expect(messages.slice(1).map(({ content }) => content)).toEqual([
      "Tea in 4 minutes",
      '{"tool": "set_timer", "input": {"minutes": 4, "label": "Tea"}}',
      "One",
    ]);
  });

  test("lets them decline", () => {
    const reply = { name: "reply", description: "", parameters: writeCallSchema(caseOf("One")) };
    const admits = (tool: string) => isValidCall([reply], { tool: "reply", input: { tool, input: {} } });
    expect([admits("none"), admits("set_timer")]).toEqual([true, false]);
  });
});

test("a reply that the token cap cut short is no call", () => {
  expect(readReply('{"tool": "set_timer", "input": {"minutes": 11')).not.toHaveProperty("call");
});

test("the peer's prompt is chosen by the goal, and its server by speed", async () => {
  const attempt = async ({ toolText, slots, drafts }: PeerSettings) => ({
    callsPerSecond: (toolText === "signature" ? 4 : 2) + Number(slots === 1) - Number(drafts),
    rightPerSecond: (toolText === "described" ? 2 : 1) + Number(drafts),
  });
  const best = { ...FIRST_SETTINGS, slots: 1 };
  expect(await bestSettings(attempt, "rightPerSecond", false)).toEqual({ ...best, toolText: "described" });
  expect(await bestSettings(attempt, "callsPerSecond", false)).toEqual(best);
});

test("a peer that does not start is named", async () => {
  const peer = llamaServer(
    { ...TEST_MODELS, peer: process.execPath, threads: 1, slotFolder: "." },
    FIRST_SETTINGS,
  );
  await expect(peer([], [])).rejects.toThrow(`${process.execPath} did not start`);
});

test("errand answers through its own queue and worker, in the order of the cases", async () => {
  const cases = [caseOf("Set a timer for 12 minutes"), caseOf("Set a timer for 45 minutes")];
  const { answers } = await errand({ ...TEST_MODELS, threads: 1 })(cases, []);
  expect(answers).toMatchObject(
    [12, 45].map((minutes) => ({
      call: { tool: "set_timer", input: { minutes } },
      confidence: expect.any(Number),
    })),
  );
});
