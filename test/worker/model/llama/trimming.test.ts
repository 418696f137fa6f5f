import { afterAll, expect, test, vi } from "vitest";
import { z } from "zod";
import { loadModels } from "../../../../src/worker/model/load.js";
import { createRouter } from "../../../../src/worker/routing/router.js";
import { tool } from "../../../../src/worker/toolkit/tool.js";
import { modelFolder } from "./model-folder.js";
import { writeTinyModel } from "./tiny-model.js";

const CONTEXT_SIZE = 1280;
const ROOM = CONTEXT_SIZE - 64;
const { model, close } = await loadModels({
  // Its favourite makes it choose "take" over "none".
  model: writeTinyModel(modelFolder(), { favourite: "t" }),
  embedder: false,
  sequences: 1,
  threads: 1,
  contextSize: CONTEXT_SIZE,
  warn: () => undefined,
});
afterAll(close);

const call = { tool: "take", input: { value: "x" as const } };
const tools = [
  tool({
    name: "take",
    description: "Takes",
    inputSchema: z.object({ value: z.enum(["x", "y"]) }),
    examples: [{ query: "an example", input: call.input }],
    execute: () => [],
  }),
];
const rejected = ["an old reason", "the last reason"].map((reason) => ({ call, reason }));
const generate = vi.spyOn(model, "generate");
const router = await createRouter({ model, tools });

/** What the prompt that was answered held, and how many more tokens it had room for. */
async function route(query: string) {
  const { usage } = await router.route({ query, tools, rejected }, new AbortController().signal);
  const { prefix = [], examples = [], messages = [] } = generate.mock.lastCall?.[0] ?? {};
  const text = [...prefix, ...examples, ...messages].map(({ content }) => content).join("\n");
  const parts = { old: "an old reason", example: "an example", last: "the last reason", request: query };
  const shown = Object.entries(parts).flatMap(([name, part]) => (text.includes(part) ? name : []));
  return { shown, spare: ROOM - usage.promptTokens };
}

test.each([
  ["CJK", "漢字".repeat(20)],
  ["base64", Buffer.alloc(90, "errand").toString("base64")],
])(
  "a %s prompt one token too long loses old rejections, then examples, and never the request",
  async (_, text) => {
    let query = `take ${text}`;
    for (const shown of [
      ["old", "example", "last", "request"],
      ["example", "last", "request"],
      ["last", "request"],
    ]) {
      const roomy = await route(query);
      expect(roomy.shown).toEqual(shown);
      // A byte is a token.
      query += "=".repeat(roomy.spare);
      expect(await route(query)).toEqual({ shown, spare: 0 });
      query += "=";
    }
    await expect(route(query)).rejects.toMatchObject({
      code: "prompt_too_long",
      message: expect.stringMatching(`${ROOM + 1} tokens long .* room for ${ROOM} tokens`),
    });
  },
);
