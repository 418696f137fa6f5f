import { ErrandError } from "./shared/errors.js";
import { isJsonObject } from "./shared/json-schema/json-schema.js";
import type { Session } from "./shared/run/session.js";
import { type Call, NO_TOOL, NO_USAGE, OUTPUT_TOOL } from "./shared/run/step.js";
import type { Message, Model, Prompt, Reply } from "./worker/model/model.js";

export interface ScriptedTurn {
  /** What the model is asked to write. */
  purpose: NonNullable<Prompt["purpose"]>;
  /** The request's own text. For a summary, the conversation. */
  query: string;
  /** Those of the named agent, filled in. */
  instructions: string | undefined;
  /** The session's earlier exchanges. */
  history: Session["exchanges"];
  /** The run's earlier steps. One with neither `data` nor `error` is under way. */
  steps: { call: Call; data?: unknown; error?: string }[];
  /** Why each earlier call for this step was rejected, oldest first. */
  rejections: string[];
  /** For a verdict: the rule, and the output that is to keep to it. */
  judged: { rule: string; output: unknown } | undefined;
  /** What a real model would read of all this. */
  messages: Message[];
  signal: AbortSignal;
}

export interface ScriptedCall extends Pick<Call, "tool" | "reasoning" | "more" | "confidence"> {
  /** `{}` by default. */
  input?: Record<string, unknown>;
  /** For each field of the input. `confidence` is then that in the choice of tool, which the ranking lowers. */
  fieldConfidence?: Record<string, number>;
}

/** Where a call is asked for, an answer or an output ends the steps, and the script is then asked for it again. */
export type ScriptedReply =
  | ScriptedCall
  | { answer: string }
  | { output: unknown; confidence?: number }
  | { holds: boolean; reason?: string };

export type Script = (turn: ScriptedTurn) => ScriptedReply | Promise<ScriptedReply>;

/**
 * A model for tests, which replies with whatever `script` returns and fails with whatever it throws.
 * No grammar binds it, so it can name an unknown tool or write invalid input, as a remote model can.
 * A call with empty input to a tool that has fields may be asked for twice.
 */
export function scriptedModel(script: Script): Model {
  return {
    name: "scripted",
    async generate({ messages, promptContext, purpose = "call", onText }, signal) {
      signal.throwIfAborted();
      const { query = "", instructions, history, steps = [], rejected = [], judged } = promptContext ?? {};
      const reply = toReply(
        await script({
          ...{ purpose, query, instructions, judged, messages, signal },
          history: history?.exchanges ?? [],
          steps: steps.map(({ call, result, error }) => ({ call, data: result?.data, error })),
          rejections: rejected.map(({ reason }) => reason),
        }),
        purpose,
        promptContext?.wrapsOutput,
      );
      onText?.(typeof reply.value === "string" ? reply.value : JSON.stringify(reply.value));
      return { ...reply, usage: NO_USAGE };
    },
  };
}

function toReply(
  scripted: ScriptedReply,
  purpose: ScriptedTurn["purpose"],
  wrapsOutput = false,
): Omit<Reply, "usage"> {
  if (purpose === "call") return toCall("tool" in scripted ? scripted : { tool: NO_TOOL });
  if (purpose === "output" && "tool" in scripted) return toCall(scripted);
  if (purpose === "output" && "output" in scripted) {
    const { output, confidence } = scripted;
    return toCall({
      tool: OUTPUT_TOOL,
      input: !wrapsOutput && isJsonObject(output) ? output : { value: output },
      confidence,
    });
  }
  if (purpose === "verdict" && "holds" in scripted) return { value: { reason: "", ...scripted } };
  if ((purpose === "answer" || purpose === "summary") && "answer" in scripted)
    return { value: scripted.answer };
  throw new ErrandError(
    "invalid_reply",
    `The script gave ${JSON.stringify(scripted)} for the purpose "${purpose}".`,
  );
}

function toCall({ confidence, fieldConfidence, input = {}, ...call }: ScriptedCall): Omit<Reply, "usage"> {
  const value = { ...call, input };
  if (!fieldConfidence) return confidence === undefined ? { value } : { value, confidence };
  const choices = Object.entries(fieldConfidence).map(([name, share]) => ({ path: ["input", name], share }));
  return { value, choices: [{ path: ["tool"], share: confidence ?? 1 }, ...choices] };
}
