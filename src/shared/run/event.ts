import { z } from "zod";
import { heldSchema } from "./held.js";
import { markShape } from "./mark.js";
import {
  addressShape as address,
  callSchema,
  failureSchema,
  outlineSchema,
  resultSchema,
  type Usage,
  usageSchema,
} from "./step.js";

export const reviewReasonSchema = z.enum(["approval", "low_confidence", "outcome_unknown", "invalid_output"]);

export const decisionSchema = z
  .strictObject({
    decision: z
      .enum(["approve", "reject", "confirm"])
      .describe("confirm says that a call whose outcome is unknown did take effect, and goes on without it"),
    input: z.record(z.string(), z.unknown()).optional().describe("Replaces the call's input, with approve"),
    comment: z.string().max(4000).optional(),
    reviewId: z
      .int()
      .optional()
      .describe("The review's id. With it, a decision cannot land on a later review."),
  })
  .refine(({ decision, input }) => decision === "approve" || input === undefined, {
    error: 'only "approve" takes an input',
  })
  .meta({ id: "Decision" });
export type Decision = z.infer<typeof decisionSchema>;

const { reviewId: _reviewId, ...decisionShape } = decisionSchema.shape;
/** A decision as it is kept. */
export const verdictShape = { ...decisionShape, decidedBy: z.string().optional() };

/** Where a run came from. A child run has its parent's. */
export const originShape = {
  submittedBy: z.string().optional().describe("A person, or the name of an API key"),
  schedule: z.string().optional().describe("The name of the schedule that made it"),
  batch: z.string().optional().describe("The id of the batch or the job of which it is a row"),
};

/** Set on whatever a model wrote. */
export const authorShape = {
  model: z.string().optional().describe("The name of the model"),
  fingerprint: z
    .string()
    .optional()
    .describe("A digest of the tools that the model had, its agent's instructions and errand's version"),
};
export type Author = z.infer<z.ZodObject<typeof authorShape>>;

const unfinishedShape = { usage: usageSchema.optional().describe("What a reply that never finished took") };

function entry<Type extends string, Shape extends z.ZodRawShape>(type: Type, shape: Shape) {
  return z.object({ type: z.literal(type), ...shape });
}

/** What a run's journal holds. Everything that errand shows of a run is derived from these. */
const entrySchema = z.discriminatedUnion("type", [
  entry("queued", {
    traceparent: z.string().optional(),
    parentId: z.string().optional().describe("The run that delegated to this one"),
    ...originShape,
  }),
  entry("started", { attempt: z.int(), worker: z.string() }),
  entry("call", {
    ...address,
    call: callSchema,
    usage: usageSchema.optional(),
    ...authorShape,
    replaces: failureSchema.optional().describe("For a fallback, how the call before it failed"),
  }),
  entry("repair", { ...address, error: failureSchema }),
  entry("escalated", {
    ...address,
    error: failureSchema,
    pool: z.string().optional().describe("Whose model writes the call again. Absent for the fallback model."),
    ...unfinishedShape,
  }),
  entry("moved", { pool: z.string().optional().describe("Absent when the run goes back to its own") }),
  entry("judged", {
    ...address,
    rule: z.string(),
    holds: z.boolean(),
    reason: z.string(),
    usage: usageSchema,
  }),
  entry("delegated", { ...address, childId: z.string() }),
  entry("concluded", {
    step: address.step.describe("How many steps were taken"),
    warnings: z.array(z.string()).optional(),
    question: z.string().optional().describe("Asks for values that a call lacked. It is the run's answer."),
  }),
  entry("summarized", {
    summary: z.string(),
    through: z.string().describe("The id of the session's last run that it covers"),
    usage: usageSchema,
  }),
  entry("executing", { ...address, worker: z.string() }),
  entry("result", {
    ...address,
    result: resultSchema,
    rest: z
      .enum(["stored", "dropped"])
      .optional()
      .describe("What became of data of which the result is a preview"),
    usage: usageSchema.optional().describe("What the tool's own use of the model took"),
    ...authorShape,
  }),
  entry("outline", { ...address, steps: outlineSchema }),
  entry("step_ended", { ...address, error: failureSchema.optional(), ...unfinishedShape }),
  entry("retrying", { ...address, error: failureSchema, delayMs: z.number() }),
  entry("deferred", {
    ...z.object(address).partial().shape,
    error: failureSchema,
    childId: z.string().optional(),
  }),
  entry("interrupted", { error: failureSchema }),
  entry("needs_review", {
    ...address,
    reason: reviewReasonSchema,
    message: z.string(),
    inputSchema: z.record(z.string(), z.unknown()),
    expiresInMs: z.number().optional(),
    held: heldSchema.optional(),
    usage: usageSchema.optional().describe("What the held result took"),
    ...authorShape,
    barsSubmitter: z.boolean().optional().describe("Set when whoever submitted the run may not approve it"),
  }),
  entry("decided", verdictShape),
  entry("succeeded", {
    answer: z.string().optional(),
    isCut: z.boolean().optional().describe("Set when the answer ends at a limit"),
    output: z.unknown().optional().describe("Set when the model wrote it"),
    sources: z.array(z.string()).optional(),
    warnings: z.array(z.string()).optional(),
    usage: usageSchema.optional().describe("What the answer took"),
    ...authorShape,
  }),
  entry("failed", { error: failureSchema, ...unfinishedShape }),
  entry("cancelled", { error: failureSchema }),
  entry("replayed", {}),
  entry("restored", {}),
  entry("marked", { ...markShape, markedBy: z.string().optional() }),
]);

/** What a child run took, for its parent's budgets. */
interface Effort {
  usage: Usage;
  workedMs: number;
}

/** What workers note in entries for each other. No user sees it, so no program can come to depend on it. */
interface Bookkeeping extends Record<string, unknown> {
  /**
   * With a `source`, only a worker with the same has the right tools. `depth` counts the runs above this one. One that
   * `mayBeRepeat` may have been made and carried out before, in the time that a restored Redis has forgotten.
   */
  queued: { source?: string | undefined; depth?: number | undefined; mayBeRepeat?: boolean | undefined };
  /** For an unknown outcome, the position that the call's idempotency key is made from. */
  needs_review: { callAt?: number | undefined };
  /** The tool whose accuracy it counts toward. */
  marked: { countsFor: string };
  /** What the tool was declared as when it started. Absent where errand 1.0 started it. */
  executing: { effect?: "read" | "idempotent" | "write" | undefined };
  /** Digests of the decision's idempotency key, and of what was sent under it. */
  decided: { sentAs?: [key: string, decision: string] | undefined };
  /** Whether the result warns of low confidence; for a call to an agent, what its run took and did. */
  result: { isDoubtful?: boolean | undefined; child?: (Effort & { hasActed: boolean }) | undefined };
  succeeded: { effort?: Effort | undefined };
  failed: { effort?: Effort | undefined };
}
const BOOKKEEPING = [
  "source",
  "depth",
  "isDoubtful",
  "child",
  "effort",
  "effect",
  "sentAs",
  "mayBeRepeat",
  "callAt",
  "countsFor",
];

type WithBookkeeping<Shown> = Shown extends { type: infer Type extends string }
  ? Shown & Bookkeeping[Type]
  : never;
export type Entry = WithBookkeeping<z.infer<typeof entrySchema>>;
export type EntryOf<Type extends Entry["type"]> = Extract<Entry, { type: Type }>;

export const eventSchema = z
  .intersection(z.object({ id: z.int().describe("Counts from 1 in each run"), at: z.string() }), entrySchema)
  .meta({ id: "RunEvent" });

/** An entry of a run's journal, with its position and its time. */
export type RunEvent = z.infer<typeof eventSchema>;

export type StoredEvent = Entry & Pick<RunEvent, "id" | "at">;

export function withoutBookkeeping(event: StoredEvent): RunEvent {
  return Object.fromEntries(
    Object.entries(event).filter(([name]) => !BOOKKEEPING.includes(name)),
  ) as RunEvent;
}

/** What the model's work on one entry took. */
export function usageIn(entry: Entry): Usage | undefined {
  return "usage" in entry ? entry.usage : undefined;
}

const textSchema = entry("text", { text: z.string() });
const partialSchema = entry("partial", { output: z.unknown().describe("As much as is written, unchecked") });

/** The answer or the output so far, while the model writes it. It is no part of the journal. */
export type Draft = z.infer<typeof textSchema | typeof partialSchema>;

const pieceSchema = textSchema.extend({
  offset: z.int().describe("Where in the answer it goes. After a retry or a reconnect it is 0 again."),
});

export const streamEventSchema = z
  .union([eventSchema, pieceSchema, partialSchema])
  .meta({ id: "StreamEvent" });

/** An event, a piece of the answer, or the output so far. Only events have an `id`. */
export type StreamEvent = z.infer<typeof streamEventSchema>;
