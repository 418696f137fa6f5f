import { NO_USAGE } from "./shared/step.js";
import type { Message, Model } from "./worker/model/model.js";
import { readTranscript } from "./worker/model/transcript.js";

export interface ScriptedTurn {
  /** The request's own text. */
  query: string;
  /** Why each earlier call for this request was rejected, oldest first. */
  rejections: string[];
  /** The context, the request, then each rejected call with its reason. */
  messages: Message[];
  signal: AbortSignal;
}

export interface ScriptedCall {
  tool: string;
  /** `{}` by default. */
  input?: Record<string, unknown>;
  confidence?: number;
  /** For each field of the input. `confidence` is then that in the choice of tool, which the ranking lowers. */
  fieldConfidence?: Record<string, number>;
}

export type Script = (turn: ScriptedTurn) => ScriptedCall | Promise<ScriptedCall>;

/**
 * A model for tests, which replies with whatever `script` returns and fails with whatever it throws.
 * No grammar binds it, so it can name an unknown tool or write invalid input, as a remote model can.
 * A call with empty input to a tool that has fields may be asked for twice.
 */
export function scriptedModel(script: Script): Model {
  return {
    name: "scripted",
    async generate({ messages }, signal) {
      signal.throwIfAborted();
      const call = await script({ ...readTranscript(messages), messages, signal });
      const { tool, input = {}, confidence, fieldConfidence } = call;
      const reply = { value: { tool, input }, usage: NO_USAGE };
      if (!fieldConfidence) return confidence === undefined ? reply : { ...reply, confidence };
      const choices = Object.entries(fieldConfidence).map(([name, share]) => ({
        path: ["input", name],
        share,
      }));
      return { ...reply, choices: [{ path: ["tool"], share: confidence ?? 1 }, ...choices] };
    },
  };
}
