import { rmSync } from "node:fs";
import { join } from "node:path";
import pLimit from "p-limit";
import { request } from "undici";
import { startServer } from "../calls/contestants/llama-server.js";
import type { Call, ToolDefinition } from "../calls/sets/case.js";
import type { Mark, Pass } from "./comparison.js";
import { replyCache } from "./reply-cache.js";

const CONTEXT_TOKENS = 8192;
const MAX_REPLY_TOKENS = 512;
const WARM_SLOT = "warm-slot.bin";

export interface Said {
  content: string | null;
  tool_calls?: { id: string; function: { name: string; arguments: string } }[];
}

/** Sends the fields of a chat completion, and gives the model's message. */
export type Chat = (fields: Record<string, unknown>) => Promise<Said>;

/** Starts llama-server on the model with thinking off, for as long as `work` takes. */
export async function withPeer<Marked extends Mark>(
  { options, count, onCached }: Pass<Marked>,
  work: (chat: Chat) => Promise<void>,
  warmUp?: Record<string, unknown>,
): Promise<void> {
  const { slots } = options;
  const server = await startServer(options, {
    parallel: slots,
    "ctx-size": slots * CONTEXT_TOKENS,
    "slot-save-path": options.cache,
  });
  const cached = replyCache(options, onCached);
  // A long prompt on two cores takes longer than fetch waits.
  const post = (body: object) =>
    request(`${server.url}/v1/chat/completions`, {
      method: "POST",
      body: JSON.stringify(body),
      headersTimeout: 0,
    });
  const chat: Chat = (fields) => {
    const body = { temperature: 0, max_tokens: MAX_REPLY_TOKENS, ...fields };
    return cached(body, async () => {
      const response = await post(body);
      const { choices, timings, error } = (await response.body.json()) as {
        choices?: [{ message: Said }];
        timings?: { prompt_n: number; predicted_n: number };
        error?: unknown;
      };
      if (timings) count({ read: timings.prompt_n, forced: 0, sampled: timings.predicted_n });
      return choices?.[0].message ?? { content: `The server refused: ${JSON.stringify(error)}` };
    });
  };
  try {
    if (warmUp) {
      // Slots share no cache, so each gets a copy of what the first has read.
      await post({ ...warmUp, max_tokens: 1, id_slot: 0 }).then(({ body }) => body.dump());
      await server.slotAction(0, "save", WARM_SLOT);
      for (let slot = 1; slot < slots; slot++) await server.slotAction(slot, "restore", WARM_SLOT);
      rmSync(join(options.cache, WARM_SLOT));
    }
    await work(chat);
  } finally {
    await server.stop();
  }
}

/** Asks for as many cases at once as there are slots, on the clock. `warmUp` is read before it starts. */
export function throughPeer<Case, Marked extends Mark>(
  cases: Case[],
  pass: Pass<Marked>,
  answer: (each: Case, chat: Chat) => Promise<Marked>,
  warmUp?: Record<string, unknown>,
): Promise<void> {
  const askAll = (chat: Chat) =>
    pLimit(pass.options.slots).map(cases, async (each) => pass.report(await answer(each, chat)));
  return withPeer(pass, (chat) => pass.timed(() => askAll(chat)), warmUp);
}

export function asFunctions(tools: ToolDefinition[]) {
  return tools.map(({ name, description, parameters }) => ({
    type: "function",
    function: { name, description, parameters },
  }));
}

/** The calls of a message. Those that the server left in its text count too, since the model did make them. */
export function callsIn({ content, tool_calls = [] }: Said): Call[] {
  const parse = (text: string) => {
    try {
      return JSON.parse(text);
    } catch {
      return undefined;
    }
  };
  const inText = [...(content ?? "").matchAll(/<tool_call>(.*?)(?:<\/tool_call>|$)/gs)].map(([, json = ""]) =>
    parse(json),
  );
  return [
    ...tool_calls.map(({ function: call }) => ({ tool: call.name, input: parse(call.arguments) })),
    ...inText.map((call) => ({ tool: String(call?.name), input: call?.arguments })),
  ];
}
