import { z } from "zod";
import { ErrandError } from "../../shared/errors.js";
import { markNumber, toExactJson } from "../../shared/exact-json.js";
import type { JsonSchema } from "../../shared/json-schema/json-schema.js";
import { mapLongNumbers } from "../../shared/json-schema/long-numbers.js";
import { normalise } from "../../shared/json-schema/normalise.js";
import { definitionsIn } from "../../shared/run/request.js";
import { beforeStop } from "../../shared/run/stop-sequences.js";
import type { Run } from "../../shared/run.js";
import type { EndedRun } from "./follow-run.js";

const choiceSchema = z.object({
  index: z.literal(0),
  message: z.object({
    role: z.literal("assistant"),
    content: z.string().nullable(),
    refusal: z.null(),
    tool_calls: z
      .array(
        z.object({
          index: z.int(),
          id: z.string(),
          type: z.literal("function"),
          function: z.object({ name: z.string(), arguments: z.string() }),
        }),
      )
      .optional(),
  }),
  logprobs: z.null(),
  finish_reason: z.enum(["stop", "length", "tool_calls"]),
});

type Choice = z.infer<typeof choiceSchema>;

export const completionSchema = z
  .object({
    id: z.string(),
    object: z.literal("chat.completion"),
    created: z.int(),
    model: z.string(),
    choices: z.tuple([choiceSchema]),
    usage: z.object({
      prompt_tokens: z.int(),
      completion_tokens: z.int(),
      total_tokens: z.int(),
      prompt_tokens_details: z.object({ cached_tokens: z.int() }),
    }),
    errand: z.object({
      runId: z.string(),
      confidence: z.number().optional().describe("That of the least sure call, or of the output"),
      warnings: z.array(z.string()).optional(),
      sources: z.array(z.string()).optional(),
    }),
  })
  .meta({ id: "ChatCompletion" });

type Completion = z.infer<typeof completionSchema>;

type Heading = Pick<Completion, "id" | "created" | "model">;

export function headingOf({ id, createdAt }: Run, model: string): Heading {
  return { id: `chatcmpl-${id}`, created: Math.floor(Date.parse(createdAt) / 1000), model };
}

/** Throws the error of a run that did not succeed. */
export function toCompletion(ended: EndedRun, heading: Heading): Completion {
  const { id: runId, steps, answer, warnings, sources, usage } = ended.run;
  const written = usage.forcedTokens + usage.sampledTokens;
  const given =
    ended.run.request.execute === false ? callsOf(steps) : steps.slice(-1).map(({ call }) => call);
  const confidences = answer === undefined ? given.flatMap(({ confidence }) => confidence ?? []) : [];
  const confidence = confidences.length > 0 ? Math.min(...confidences) : undefined;
  const { content = null, tool_calls, finish_reason } = outcomeOf(ended);
  const message = { role: "assistant", content, refusal: null, tool_calls } as const;
  return {
    ...heading,
    object: "chat.completion",
    choices: [{ index: 0, message, logprobs: null, finish_reason }],
    usage: {
      prompt_tokens: usage.promptTokens,
      completion_tokens: written,
      total_tokens: usage.promptTokens + written,
      prompt_tokens_details: { cached_tokens: usage.cachedTokens },
    },
    errand: { runId, confidence, warnings, sources },
  };
}

function outcomeOf({ run, isCut }: EndedRun): Partial<Choice["message"]> & Pick<Choice, "finish_reason"> {
  const { id, request, error, output, steps } = run;
  // JSON that was stopped before its end is never passed on.
  if (error?.code === "output_too_long") return { content: "", finish_reason: "length" };
  if (error) {
    // A client that tried again would have an agent take its steps a second time.
    const retryable = error.retryable && request.agent === undefined;
    throw new ErrandError(error.code, `${error.message} (run ${id})`, { retryable });
  }
  // An agent's output may be a text, and the caller has not asked for JSON.
  const answer = run.answer ?? (typeof output === "string" && !request.output ? output : undefined);
  if (answer !== undefined) {
    // Only errand's own models heed them.
    const content = beforeStop(answer, request.chat?.stop ?? []);
    return { content, finish_reason: isCut && content === answer ? "length" : "stop" };
  }
  const definitions = definitionsIn(request);
  const calls = definitions.length > 0 && output === undefined ? callsOf(steps) : [];
  if (calls.length === 0) return { content: writeJson(output, request.output), finish_reason: "stop" };
  return {
    tool_calls: calls.map(({ tool, input }, index) => ({
      index,
      id: `call_${id.replaceAll("-", "")}${index || ""}`,
      type: "function",
      function: {
        name: tool,
        arguments: writeJson(input, definitions.find(({ name }) => name === tool)?.parameters),
      },
    })),
    finish_reason: "tool_calls",
  };
}

/** A run holds a long number as a decimal string, and the caller gets the number that its schema asks for. */
function writeJson(value: unknown, schema: JsonSchema | undefined): string {
  const json = JSON.stringify(value);
  if (!schema || !/"-?\d[\d.eE+-]{4,}"/.test(json)) return json;
  return toExactJson(
    mapLongNumbers(value, normalise(schema), (text, takes) => (takes === "number" ? markNumber(text) : text)),
  );
}

/** A step with an error is a call that the model repeated. */
function callsOf(steps: Run["steps"]) {
  return steps.flatMap(({ call, error }) => (error ? [] : call));
}

/** Writes a completion as the chunks of a stream. */
export class ChunkWriter {
  #sent = "";
  #hasBegun = false;

  constructor(
    private readonly heading: Heading,
    private readonly includesUsage: boolean,
    private readonly send: (chunk: object) => void,
  ) {}

  /** Takes all of the text so far. After a lost worker it starts again, and only what goes beyond is new. */
  advance(text: string): void {
    if (text.length <= this.#sent.length || !text.startsWith(this.#sent)) return;
    this.#sendDelta({ content: text.slice(this.#sent.length) });
    this.#sent = text;
  }

  finish({ choices: [{ message, finish_reason }], usage, errand }: Completion): void {
    const content = message.content ?? "";
    if (!content.startsWith(this.#sent)) {
      const why = `The answer was begun again and came out differently, so what was streamed is not its start. Run ${errand.runId} has all of it.`;
      throw new ErrandError("answer_restarted", why);
    }
    this.advance(content);
    if (message.tool_calls) this.#sendDelta({ tool_calls: message.tool_calls });
    this.#sendDelta({}, finish_reason, { errand });
    if (this.includesUsage) this.#sendChunk({ choices: [], usage });
  }

  #sendDelta(delta: object, finish_reason: string | null = null, more: object = {}): void {
    const opening = this.#hasBegun ? {} : { role: "assistant" };
    this.#hasBegun = true;
    const choices = [{ index: 0, delta: { ...opening, ...delta }, logprobs: null, finish_reason }];
    this.#sendChunk({ choices, ...(this.includesUsage && { usage: null }), ...more });
  }

  #sendChunk(fields: object): void {
    this.send({ ...this.heading, object: "chat.completion.chunk", ...fields });
  }
}
