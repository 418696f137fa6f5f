import { NO_USAGE } from "../../../src/shared/run/step.js";
import type { Model } from "../../../src/worker/index.js";

/** A model whose replies the test writes, piece by piece. Each method waits until a reply is under way. */
export function dictation() {
  type Reply = { write(piece: string): void; end(error?: Error): void };
  let begin: (reply: Reply) => void;
  const nextReply = () => new Promise<Reply>((resolve) => (begin = resolve));
  let current = nextReply();

  const model: Model = {
    name: "dictation",
    generate: ({ onText, schema }, signal) =>
      new Promise((resolve, reject) => {
        let text = "";
        signal.addEventListener("abort", () => reject(signal.reason));
        begin({
          write(piece) {
            text += piece;
            onText?.(piece);
          },
          end(error) {
            current = nextReply();
            if (error) reject(error);
            else resolve({ value: schema ? JSON.parse(text) : text, usage: NO_USAGE });
          },
        });
      }),
  };
  return {
    model,
    write: async (piece: string) => (await current).write(piece),
    end: async (error?: Error) => (await current).end(error),
  };
}
