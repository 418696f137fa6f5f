import { spawn } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { freePort } from "../../../test/support/redis-server.js";
import type { Options } from "../options.js";
import type { Case } from "../sets/case.js";
import { type Answer, type Contestant, timePass } from "./contestant.js";
import {
  MAX_REPLY_TOKENS,
  type PromptSettings,
  readReply,
  writeCallSchema,
  writeMessages,
} from "./prompt.js";

export interface PeerSettings extends PromptSettings {
  slots: number;
  flashAttention: boolean;
  /** Speculative decoding from n-grams of the prompt. */
  drafts: boolean;
}

export type PeerOptions = Required<Pick<Options, "peer" | "model" | "threads">>;

interface Completion {
  choices: [{ message: { content: string } }];
  timings: unknown;
}

const TOKENS_PER_SLOT = 6144;

export function llamaServer(options: PeerOptions, settings: PeerSettings): Contestant {
  return async (cases, warmUp) => {
    const server = await startServer(options, settings);
    const answer = async (asked: Case, copies = 1): Promise<Answer> => {
      const response = await fetch(`${server.url}/v1/chat/completions`, {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: JSON.stringify({
          messages: writeMessages(asked, settings),
          json_schema: writeCallSchema(asked),
          temperature: 0,
          cache_prompt: true,
          max_tokens: MAX_REPLY_TOKENS,
          n: copies,
        }),
      });
      if (!response.ok) return { error: await response.text() };
      const { choices, timings } = (await response.json()) as Completion;
      return { ...readReply(choices[0].message.content), usage: timings };
    };
    const answerAll = async (asked: Case[]) => {
      const answers: Answer[] = [];
      const waiting = asked.entries();
      // One request more than there are slots, so that a slot never waits for the client.
      const lanes = Array.from({ length: settings.slots + 1 }, async () => {
        for (const [index, each] of waiting) answers[index] = await answer(each);
      });
      await Promise.all(lanes);
      return answers;
    };

    try {
      // Asking for a reply from each slot evaluates the prefix once and copies it to them all.
      for (const first of warmUp.slice(0, 1)) {
        const { usage, error } = await answer(first, settings.slots);
        if (!usage) throw new Error(`llama-server refused its first request: ${error}`);
      }
      await answerAll(warmUp.slice(1));
      return await timePass(() => answerAll(cases));
    } finally {
      await server.stop();
    }
  };
}

async function startServer({ peer, model, threads }: PeerOptions, settings: PeerSettings) {
  const port = await freePort();
  const flags = {
    host: "127.0.0.1",
    port,
    model,
    threads,
    parallel: settings.slots,
    "ctx-size": settings.slots * TOKENS_PER_SLOT,
    "flash-attn": settings.flashAttention ? "on" : "off",
    reasoning: "off",
    ...(settings.drafts && {
      "spec-type": "ngram-simple",
      "spec-ngram-simple-size-n": 2,
      "spec-ngram-simple-size-m": 4,
    }),
  };
  const args = Object.entries(flags).flatMap(([name, value]) => [`--${name}`, String(value)]);
  const child = spawn(peer, ["--offline", ...args], { stdio: ["ignore", "ignore", "pipe"] });
  let log = "";
  let hasEnded = false;
  child.stderr.on("data", (text) => (log = (log + text).slice(-2000)));
  child.on("error", (error) => (log += error.message));
  const ended = new Promise((resolve) => child.on("close", resolve)).then(() => (hasEnded = true));

  const url = `http://127.0.0.1:${port}`;
  while (!(await fetch(`${url}/health`).catch(() => undefined))?.ok) {
    if (hasEnded) throw new Error(`${peer} did not start; give --peer a llama-server binary.\n${log}`);
    await sleep(50);
  }
  return {
    url,
    async stop() {
      child.kill("SIGKILL");
      await ended;
    },
  };
}
