import type { ConfidenceRule } from "../../shared/confidence.js";
import type { Entry } from "../../shared/event.js";
import type { CheckedRequest } from "../../shared/request.js";
import type { Address, Call } from "../../shared/step.js";
import type { OutputSchema } from "../inline/output-schema.js";
import type { Assignment } from "../tools/sub-steps.js";
import type { ReadyTool } from "../tools/toolbox.js";
import { type Progress, type StepProgress, stepOf } from "./progress.js";
import type { RouteRequest, Router } from "./routing/router.js";

/** A run's memory. Its methods throw once the run is no longer this worker's. */
export interface Journal {
  /** Reflects every entry recorded so far, by this worker or an earlier one. */
  readonly progress: Progress;
  /** Resolves once the entries are stored, all in one write. */
  record(...entries: Entry[]): Promise<void>;
  /** Records that the tool starts, or throws the reason why it has to wait. */
  admit(tool: ReadyTool, address: Address): Promise<void>;
  /** All of a step's data, where its result holds a preview and the rest was stored. */
  readData(address: Address): Promise<unknown>;
}

/** Lets the worker time and trace each phase. Each method runs the work and passes on how it ends. */
export interface Phases {
  route(work: () => ReturnType<Router["route"]>): ReturnType<Router["route"]>;
  validate<Value>(work: () => Promise<Value>): Promise<Value>;
  execute<Value>(tool: string, callId: string, work: () => Promise<Value>): Promise<Value>;
}

export interface Policy extends ConfidenceRule {
  attempts: number;
  backoffMs: number;
  maxBackoffMs: number;
  maxRepairs: number;
  reviewTimeoutMs?: number | undefined;
}

/** All that the agent needs to work on one run. */
export interface Task {
  runId: string;
  workerId: string;
  request: CheckedRequest;
  /** The worker's, or else those that the request defines. */
  tools: ReadonlyMap<string, ReadyTool>;
  output?: OutputSchema | undefined;
  router: Router;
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
}

export function progressOf({ journal, address }: StepTask): StepProgress {
  return stepOf(journal.progress, address);
}
