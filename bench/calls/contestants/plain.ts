import type { ChatHistoryItem, GbnfJsonSchema } from "node-llama-cpp";
import type { Options } from "../options.js";
import type { Case } from "../sets/case.js";
import { type Answer, type Contestant, timePass } from "./contestant.js";
import { MAX_REPLY_TOKENS, type Message, readReply, writeCallSchema, writeMessages } from "./prompt.js";

/** What node-llama-cpp's guide leads to: a chat session with its JSON grammar, one request at a time. */
export function plainWay({ model: modelPath, threads }: Pick<Options, "model" | "threads">): Contestant {
  return async (cases, warmUp) => {
    const { getLlama, LlamaChatSession, LlamaLogLevel } = await import("node-llama-cpp");
    const llama = await getLlama({ build: "never", maxThreads: threads, logLevel: LlamaLogLevel.disabled });
    try {
      const model = await llama.loadModel({ modelPath });
      const context = await model.createContext({ contextSize: 4096, threads });
      const session = new LlamaChatSession({ contextSequence: context.getSequence() });

      const answerAll = async (asked: Case[]) => {
        const answers: Answer[] = [];
        for (const each of asked) {
          const messages = writeMessages(each, { toolText: "described", demonstrations: true });
          session.setChatHistory(messages.slice(0, -1).map(toHistoryItem));
          const grammar = await llama.createGrammarForJsonSchema<GbnfJsonSchema>(
            writeCallSchema(each) as GbnfJsonSchema,
          );
          const request = messages.at(-1)?.content ?? "";
          // The session's default penalty on repeats would work against copying from the request.
          const settings = { grammar, maxTokens: MAX_REPLY_TOKENS, repeatPenalty: false } as const;
          answers.push(readReply(await session.prompt(request, settings)));
        }
        return answers;
      };
      await answerAll(warmUp);
      return await timePass(() => answerAll(cases));
    } finally {
      await llama.dispose();
    }
  };
}

function toHistoryItem({ role, content }: Message): ChatHistoryItem {
  return role === "assistant" ? { type: "model", response: [content] } : { type: role, text: content };
}
