import type { Attachment } from "../../shared/run/attachment.js";
import type { ConfidenceRule } from "../../shared/run/confidence.js";
import type { Draft, Entry, EntryOf } from "../../shared/run/event.js";
import type { CheckedRequest } from "../../shared/run/request.js";
import type { LateCall } from "../../shared/run/run-view.js";
import type { History } from "../../shared/run/session.js";
import type { Address, Call, Result, Usage } from "../../shared/run/step.js";
import type { Attached } from "../model/prompt-context.js";
import type { RouteRequest, Router } from "../routing/router.js";
import type { Assignment } from "../toolkit/steps/sub-steps.js";
import type { SharedState, State } from "../toolkit/tool.js";
import type { ReadyTool } from "../toolkit/toolbox.js";
import type { OutputSchema } from "./output-schema.js";
import { type CallProgress, type Progress, type StepProgress, stepOf, stepsWithin } from "./progress.js";

export interface ChildEnding {
  entry: EntryOf<"succeeded" | "failed" | "cancelled">;
  /** Whether it started a tool that may change something. */
  hasActed: boolean;
}

/** A run's memory. Its methods throw once the run is no longer this worker's. */
export interface Journal {
  /** Reflects every entry recorded so far, by this worker or an earlier one. */
  readonly progress: Progress;
  /** Resolves once the entries are stored, all in one write. */
  record(...entries: Entry[]): Promise<void>;
  /** Records that the tool starts, or throws the reason why it has to wait. */
  admit(tool: ReadyTool, address: Address): Promise<void>;
  /** Says that the step's tool is still running, and later how it ended. Both hold whoever has the run by then. */
  followLateCall(address: Address, ending: Promise<Result>): Promise<void>;
  /** How that call has ended, if it has. With a signal, it waits a while for one that is still running. */
  readLateCall(address: Address, signal?: AbortSignal): Promise<LateCall | undefined>;
  /** All of a step's data, where its result holds a preview and the rest was stored. */
  readData(address: Address): Promise<unknown>;
  readAttachments(): Promise<Attachment[]>;
  /** How long workers have spent on the run and its children, since its last replay. */
  workedMs(): number;
  /** Shows those who follow the run what the model is writing. `read` is asked only when there is time to send. */
  draft(read: () => Draft | undefined): void;
  /** Records the entry and creates the child run, in one write. */
  delegate(entry: EntryOf<"delegated">, request: CheckedRequest): Promise<void>;
  readChildEnding(childId: string): Promise<ChildEnding | undefined>;
  /** What the step's tool changes in it is saved with its result, if that is a success. */
  openState(address: Address, signal: AbortSignal, shared?: SharedState): Promise<State>;
}

/** Lets the worker time and trace each phase. Each method runs the work and passes on how it ends. */
export interface Phases {
  /** For whatever a model writes. */
  route<Value extends { usage: Usage; call?: Call }>(work: () => Promise<Value>): Promise<Value>;
  validate<Value>(work: () => Promise<Value>): Promise<Value>;
  execute<Value>(tool: string, callId: string, work: () => Promise<Value>): Promise<Value>;
}

export interface Policy extends ConfidenceRule {
  attempts: number;
  backoffMs: number;
  maxBackoffMs: number;
  maxRepairs: number;
  maxAgentDepth: number;
  maxPreviewChars: number;
  maxHistoryChars: number;
  summarizeHistory: boolean;
  reviewTimeoutMs?: number | undefined;
  selfApproval?: boolean | undefined;
}

/** All that the agent needs to work on one run. */
export interface Task {
  runId: string;
  workerId: string;
  /** With what its named agent sets. */
  request: CheckedRequest;
  instructions?: string | undefined;
  attached?: Attached | undefined;
  /** Its session's, if that has any. */
  history?: History | undefined;
  /** When it was enqueued. */
  askedAt?: Date | undefined;
  /** How many runs are above it. */
  depth?: number | undefined;
  /** The worker's, or else those that the request defines. */
  tools: ReadonlyMap<string, ReadyTool>;
  output?: OutputSchema | undefined;
  router: Router;
  /** Who takes over a doubtful or invalid call: another pool, or another model of this worker. */
  escalateTo?: string | Router | undefined;
  /** Reads the examples that the run's tenant has taught. */
  learned?: (() => Promise<RouteRequest["learned"]>) | undefined;
  journal: Journal;
  policy: Policy;
  phases: Phases;
  /** Aborts with an ErrandError: `timeout`, `shutdown` or `not_owned`. */
  signal: AbortSignal;
}

/** The model's calls that led to a step, such as its plan. It is no surer than they are. */
export interface Origin {
  calls: Call[];
  /** Whether a step around it has the warning about them. */
  isReported: boolean;
}

/** All that it needs to work on one step of that run. */
export interface StepTask extends Task {
  address: Address;
  assignment: Assignment;
  /** For a step within another. */
  origin?: Origin;
  /** Set for the run's own steps where the model reads each outcome and goes on. */
  isOneOfSeveral?: boolean;
  /** Set where the model writes calls without seeing results: whether another may follow this one. */
  calls?: "more" | "last" | undefined;
  /** Set for the step in which the model writes the run's output. */
  writes?: OutputSchema;
}

export function progressOf({ journal, address }: StepTask): StepProgress {
  return stepOf(journal.progress, address);
}

/** An entry that releases the worker without ending the run. */
export type Wait = EntryOf<"retrying" | "moved" | "deferred" | "needs_review">;

/** A step can go no further for now. It has several waits when the steps within it do. */
export interface Waiting {
  type: "waiting";
  waits: Wait[];
}

const WAIT_ORDER = ["moved", "deferred", "needs_review"];

export const waitFor = (...waits: Wait[]): Waiting => ({ type: "waiting", waits });

/**
 * What the run waits for first. The other waits come up again when it resumes. People are asked last, so that
 * all else is done by then, and backoffs pass together, the longest recorded last.
 */
export function firstWaits(waits: readonly Wait[]): Wait[] {
  const retries = waits.filter((wait) => wait.type === "retrying");
  if (retries.length > 0) return retries.sort((left, right) => left.delayMs - right.delayMs);
  return waits
    .toSorted((left, right) => WAIT_ORDER.indexOf(left.type) - WAIT_ORDER.indexOf(right.type))
    .slice(0, 1);
}

/** Whether a step changed anything, or may have. What a composite has done is what the steps within it have. */
export function mayHaveActed(step: StepTask): boolean {
  const within = stepsWithin(step.journal.progress, step.address).map(([, progress]) => progress);
  return [progressOf(step), ...within].some((one) => hasActed(one, step));
}

/** The same of one step's own call. */
export function hasActed({ current }: StepProgress, { tools }: Pick<Task, "tools">): boolean {
  const tool = current && tools.get(current.call.tool);
  if (!current || (current.start?.effect ?? tool?.effect) === "read" || tool?.role === "composite")
    return false;
  return Boolean(current.isInDoubt || current.isDelegated || current.mayHaveActed || current.result?.success);
}

/**
 * Whether a call whose outcome is unknown needs a person before it runs again. A deploy may have changed its tool
 * since, or removed it, so it has to be safe both as it began and as it would run now.
 */
export function isUnsafeToRepeat({ call, start }: CallProgress, { tools }: Pick<Task, "tools">): boolean {
  if (start?.effect === "read") return false;
  return start?.effect === "write" || (tools.get(call.tool)?.effect ?? "write") === "write";
}
