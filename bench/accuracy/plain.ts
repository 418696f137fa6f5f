import { request } from "undici";
import { startServer } from "../calls/contestants/llama-server.js";
import type { Call, ToolDefinition } from "../calls/sets/case.js";
import type { Mark, Pass } from "./comparison.js";
import { replyCache } from "./reply-cache.js";

const CONTEXT_TOKENS = 8192;
const MAX_REPLY_TOKENS = 512;

export interface Said {
  content: string | null;
  tool_calls?: { id: string; function: { name: string; arguments: string } }[];
}

/** Sends the fields of a chat completion, and gives the model's message. */
export type Chat = (fields: Record<string, unknown>) => Promise<Said>;

/** Starts llama-server on the model with one slot and thinking off, for as long as `work` takes. */
export async function withPeer<Marked extends Mark>(
  { options, onCached }: Pass<Marked>,
  work: (chat: Chat) => Promise<void>,
): Promise<void> {
  const server = await startServer(options, { parallel: 1, "ctx-size": CONTEXT_TOKENS });
  const cached = replyCache(options, onCached);
  const chat: Chat = (fields) => {
    const body = { temperature: 0, max_tokens: MAX_REPLY_TOKENS, ...fields };
    return cached(body, async () => {
      // A long prompt on two cores takes longer than fetch waits.
      const response = await request(`${server.url}/v1/chat/completions`, {
        method: "POST",
        body: JSON.stringify(body),
        headersTimeout: 0,
      });
      const { choices, error } = (await response.body.json()) as {
        choices?: [{ message: Said }];
        error?: unknown;
      };
      return choices?.[0].message ?? { content: `The server refused: ${JSON.stringify(error)}` };
    });
  };
  try {
    await work(chat);
  } finally {
    await server.stop();
  }
}

/** Asks for one case after another, on the clock. */
export function throughPeer<Case, Marked extends Mark>(
  cases: Case[],
  pass: Pass<Marked>,
  answer: (each: Case, chat: Chat) => Promise<Marked>,
): Promise<void> {
  return withPeer(pass, (chat) =>
    pass.timed(async () => {
      for (const each of cases) pass.report(await answer(each, chat));
    }),
  );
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
