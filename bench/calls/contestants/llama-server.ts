import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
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

export interface PeerOptions extends Required<Pick<Options, "peer" | "model" | "threads">> {
  /** Keeps the state after the first case of a warm-up, which is slow to evaluate for every pass. */
  slotFolder: string;
}

interface Completion {
  choices: [{ message: { content: string } }];
  timings: unknown;
}

const TOKENS_PER_SLOT = 6144;
const ANY_SLOT = -1;

export function llamaServer(options: PeerOptions, settings: PeerSettings): Contestant {
  return async (cases, warmUp) => {
    const server = await startServer(options, flagsOf(options, settings));
    const answer = async (asked: Case, slot = ANY_SLOT): Promise<Answer> => {
      const response = await server.post("/v1/chat/completions", {
        messages: writeMessages(asked, settings),
        json_schema: writeCallSchema(asked),
        temperature: 0,
        cache_prompt: true,
        max_tokens: MAX_REPLY_TOKENS,
        id_slot: slot,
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
      for (const first of warmUp.slice(0, 1)) {
        const state = [writeMessages(first, settings), settings.slots, settings.flashAttention];
        const filename = createHash("sha256").update(JSON.stringify(state)).digest("hex");
        if (!existsSync(join(options.slotFolder, filename))) {
          const { usage, error } = await answer(first, 0);
          if (!usage) throw new Error(`llama-server refused its first request: ${error}`);
          await server.slotAction(0, "save", filename);
        }
        // Slots share no cache, and one that evaluated the prefix on the clock would slow the peer unfairly.
        for (let slot = 0; slot < settings.slots; slot++) await server.slotAction(slot, "restore", filename);
      }
      await answerAll(warmUp.slice(1));
      return await timePass(() => answerAll(cases));
    } finally {
      await server.stop();
    }
  };
}

function flagsOf({ slotFolder }: PeerOptions, settings: PeerSettings) {
  return {
    parallel: settings.slots,
    "ctx-size": settings.slots * TOKENS_PER_SLOT,
    "flash-attn": settings.flashAttention ? "on" : "off",
    "slot-save-path": slotFolder,
    // Every slot keeps the one prefix of a pass, so copying idle slots to memory would only cost time.
    "cache-ram": 0,
    ...(settings.drafts && {
      "spec-type": "ngram-simple",
      "spec-ngram-simple-size-n": 2,
      "spec-ngram-simple-size-m": 4,
    }),
  };
}

export async function startServer({ peer, model, threads }: Omit<PeerOptions, "slotFolder">, more: object) {
  const port = await freePort();
  const flags = { host: "127.0.0.1", port, model, threads, reasoning: "off", ...more };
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
  const post = (path: string, body: object) =>
    fetch(url + path, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify(body),
    });
  return {
    url,
    pid: child.pid,
    post,
    async slotAction(slot: number, action: "save" | "restore", filename: string) {
      const response = await post(`/slots/${slot}?action=${action}`, { filename });
      if (!response.ok) throw new Error(`llama-server did not ${action} a slot: ${await response.text()}`);
    },
    async stop() {
      child.kill("SIGKILL");
      await ended;
    },
  };
}
