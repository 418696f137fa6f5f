import { z } from "zod";
import { authorShape, originShape, reviewReasonSchema, verdictShape } from "./run/event.js";
import { heldSchema } from "./run/held.js";
import { markShape, verdictSchema } from "./run/mark.js";
import { personSchema, storedRequestSchema, tenantSchema } from "./run/request.js";
import { sessionNameSchema } from "./run/session.js";
import {
  addressShape,
  callSchema,
  failureSchema,
  outlineSchema,
  resultSchema,
  usageSchema,
} from "./run/step.js";
import { timeBoundSchema } from "./run/time-bound.js";

export const statusSchema = z.enum([
  "queued",
  "running",
  "retrying",
  "needs_review",
  "succeeded",
  "failed",
  "cancelled",
]);
export type RunStatus = z.infer<typeof statusSchema>;

/** A final status is never left, except by replaying a failed run. */
export function isFinal(status: string): boolean {
  return status === "succeeded" || status === "failed" || status === "cancelled";
}

/** A settled run goes no further unless a person acts. */
export function isSettled(status: string): boolean {
  return isFinal(status) || status === "needs_review";
}

const reviewSchema = z
  .object({
    id: z.int().describe("Tells it from the run's other reviews"),
    reason: reviewReasonSchema,
    message: z.string(),
    ...addressShape,
    call: callSchema.describe("The call as it was put up for review"),
    inputSchema: z.record(z.string(), z.unknown()).describe("What a corrected input must satisfy"),
    held: heldSchema
      .optional()
      .describe(
        "Set where a result is under review. The call's input is then the part to approve or correct.",
      ),
    requestedAt: z.string(),
    expiresAt: z.string().optional(),
    barsSubmitter: z.boolean().optional().describe("Set when whoever submitted the run may not approve it"),
    start: z
      .object({
        idempotencyKey: z.string().optional().describe("What the tool was given, to look the call up by"),
        at: z.string().optional(),
        worker: z.string().optional(),
        isWorkerAlive: z.boolean().optional().describe("Known while the review is open"),
      })
      .optional()
      .describe("For an unknown outcome, what is known of how the call began"),
    late: z
      .object({ status: z.enum(["running", "succeeded", "failed"]), result: resultSchema.optional() })
      .optional()
      .describe("For an unknown outcome, what its worker has learned since"),
    alreadyRan: z
      .array(callSchema)
      .optional()
      .describe("The run's other calls that may have changed something"),
    ...verdictShape,
    decision: verdictShape.decision.optional(),
    decidedAt: z.string().optional(),
  })
  .meta({ id: "Review" });
export type Review = z.infer<typeof reviewSchema>;

const stepShape = {
  call: callSchema,
  isCorrected: z.boolean().optional().describe("Set when a reviewer gave the call its input"),
  repairs: z
    .array(z.object({ call: callSchema, error: failureSchema }))
    .optional()
    .describe("Earlier calls that went back to the model, to a bigger one or to a fallback, and why"),
  startedAt: z.string().optional().describe("When the tool last started"),
  worker: z.string().optional().describe("Where it last started"),
  childId: z.string().optional().describe("For a call to an agent, its run"),
  result: resultSchema.optional(),
  error: failureSchema.optional().describe("Why it failed for good, where the run went on"),
};

const ownSubStepSchema = z.object({
  ...outlineSchema.element.shape,
  status: z.enum([
    "pending",
    "running",
    "retrying",
    "needs_review",
    "succeeded",
    "failed",
    "skipped",
    "stopped",
  ]),
  ...stepShape,
  call: callSchema.optional(),
});

/** A step within another, such as one of a plan. It is `stopped` if its tool had started when the run ended. */
export type SubStep = z.infer<typeof ownSubStepSchema> & { steps?: SubStep[] | undefined };
const subStepSchema: z.ZodType<SubStep, SubStep> = ownSubStepSchema
  .extend({ steps: z.array(z.lazy(() => subStepSchema)).optional() })
  .meta({ id: "SubStep" });

const stepSchema = z
  .object({
    ...stepShape,
    steps: z
      .array(subStepSchema)
      .optional()
      .describe("The steps of a plan, or the requests of an orchestration"),
  })
  .meta({ id: "Step" });
export type Step = z.infer<typeof stepSchema>;

export const runSchema = z
  .object({
    id: z.string(),
    status: statusSchema,
    request: storedRequestSchema,
    parentId: z.string().optional().describe("The run that delegated to this one"),
    ...originShape,
    ...authorShape,
    attempts: z.int().describe("Attempts begun, those before a replay included"),
    createdAt: z.string(),
    startedAt: z.string().optional(),
    finishedAt: z.string().optional(),
    waiting: z
      .object({
        code: z.string(),
        message: z.string(),
        until: z.string().optional(),
        childId: z.string().optional(),
      })
      .optional()
      .describe("What a queued or retrying run waits for, other than its turn"),
    steps: z.array(stepSchema),
    output: z
      .unknown()
      .optional()
      .describe("The last step's data, or what the model wrote for an output schema"),
    answer: z.string().optional(),
    sources: z.array(z.string()).optional().describe("The documents and pages that the model was shown"),
    warnings: z.array(z.string()).optional().describe("Those that no step's result holds"),
    review: reviewSchema.optional().describe("The latest review"),
    reviews: z
      .array(reviewSchema.omit({ inputSchema: true, held: true, start: true, late: true, alreadyRan: true }))
      .describe("Every review, oldest first"),
    mark: z
      .object({ ...markShape, markedBy: z.string().optional(), markedAt: z.string() })
      .optional()
      .describe("What a person last said of it, once it had finished"),
    error: failureSchema.optional().describe("Why the run failed, was cancelled or is retrying"),
    errors: z
      .array(z.object({ attempt: z.int(), at: z.string(), ...failureSchema.shape }))
      .describe("The error of every attempt, and each lost worker"),
    usage: usageSchema.describe("That of its child runs included"),
  })
  .meta({ id: "Run" });
export type Run<Output = unknown> = Omit<z.infer<typeof runSchema>, "output"> & { output?: Output };

export const runFilterSchema = z.strictObject({
  status: statusSchema.optional(),
  tenant: tenantSchema.optional(),
  tool: z
    .string()
    .min(1)
    .optional()
    .describe("The tool of the latest call. Among failed runs, also one on which a plan died."),
  code: z.string().min(1).optional().describe("The code of a failed or cancelled run's error"),
  inJob: z
    .union([z.boolean(), z.stringbool()], "must be true or false")
    .optional()
    .describe("Whether it is a row of a job that labels or extracts"),
  q: z
    .string()
    .regex(/\S/, "must not be empty")
    .max(200)
    .optional()
    .describe("Words that are all in its request, its calls or its metadata, whatever the case or accents"),
  since: timeBoundSchema.optional().describe("Created at or after a day, a time, or so long ago as 7d"),
  until: timeBoundSchema.optional().describe("Created by the end of a day, before a time, or so long ago"),
  called: z.string().min(1).optional().describe("The tool of any of its calls, within a plan too"),
  session: sessionNameSchema.optional(),
  submittedBy: personSchema.optional(),
  reviewedBy: personSchema.optional().describe("Who decided any of its reviews"),
  schedule: z.string().min(1).optional(),
  batch: z.string().min(1).optional(),
  model: z.string().min(1).optional(),
  mark: z.enum([...verdictSchema.options, "any"]).optional(),
});
export type RunFilter = z.infer<typeof runFilterSchema>;

export const deadLetterFilterSchema = runFilterSchema.omit({ status: true, inJob: true });
export type DeadLetterFilter = z.infer<typeof deadLetterFilterSchema>;

export const deletionSchema = z
  .object({
    count: z.int().describe("The runs that were deleted, child runs included"),
    unfinished: z.int().describe("Those that were left, since they are not final"),
  })
  .meta({ id: "Deletion" });
export type Deletion = z.infer<typeof deletionSchema>;

export const pagingSchema = z.strictObject({
  limit: z.coerce.number<number>().int().min(1).max(500).default(50),
  cursor: z.string().regex(/^\d+$/, "use the `next` of an earlier page").optional(),
});
export type Paging = z.input<typeof pagingSchema>;

export const runPageSchema = z
  .object({
    items: z.array(runSchema).describe("Newest first"),
    next: z.string().nullable().describe("The cursor of the next page"),
    warnings: z
      .array(z.string())
      .optional()
      .describe("Set when runs may be missing, since the history is away"),
  })
  .meta({ id: "RunPage" });
export type RunPage = z.infer<typeof runPageSchema>;
