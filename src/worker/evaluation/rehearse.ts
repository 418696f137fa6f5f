// Takes a request through a worker's own loop, with a journal in memory that lets no tool change anything.
import { ErrandError, type Failure, toFailure } from "../../shared/errors.js";
import { toJson } from "../../shared/json.js";
import { type Attachment, bytesOf } from "../../shared/run/attachment.js";
import type { Entry, EntryOf } from "../../shared/run/event.js";
import type { CheckedRequest } from "../../shared/run/request.js";
import type { Address } from "../../shared/run/step.js";
import { runAgent } from "../agent/agent.js";
import { type AgentSettings, type Agents, withAgentSettings } from "../agent/named-agents.js";
import type { RequestSchemas } from "../agent/output-schema.js";
import { advance, type CallProgress, NOT_STARTED, stepOf } from "../agent/progress.js";
import type { ChildEnding, Journal, Phases, Task } from "../agent/task.js";
import type { State } from "../toolkit/tool.js";
import type { ReadyTool } from "../toolkit/toolbox.js";

/** The code of a run that was stopped before a tool that may change something. */
export const NOT_READ_ONLY = "not_read_only";

/** What a worker has before its models are loaded. */
export interface Equipment extends Agents, Pick<Task, "policy"> {
  schemas: RequestSchemas;
}

type Stage = Equipment & Pick<Task, "router" | "signal">;

export type Request = Omit<CheckedRequest, "attachments"> & { attachments?: Attachment[] | undefined };

export interface Rehearsal {
  /** The call of its first step, and that call's result if it ran. */
  first: CallProgress | undefined;
  output?: unknown;
  /** Why it did not succeed, be it only that it would wait for a person. */
  error?: Failure | undefined;
  /** The least among the calls that a `minConfidence` would be held against, its children's included. */
  confidence: number | undefined;
  durationMs: number;
}

const WORKER_ID = "eval";
const UNWATCHED: Phases = {
  route: (work) => work(),
  validate: (work) => work(),
  execute: (_tool, _callId, work) => work(),
};
/** By the time of one of these, its step's call has come past the check of its confidence. */
const PAST_THE_GATE: Entry["type"][] = ["executing", "delegated", "concluded", "succeeded"];

/** A request that cannot be made, as of a file that is gone, fails like any other. */
export async function rehearse(
  runId: string,
  request: () => Request | Promise<Request>,
  stage: Stage,
): Promise<Rehearsal> {
  const journal = await run(runId, request, stage, 0);
  const { ending, refusal, progress, confidences } = journal;
  return {
    first: stepOf(progress, { step: 0 }).current,
    // A plan may go on after a step that was refused, and its output is then not the one that a worker would give.
    ...(refusal || ending.type === "failed"
      ? { error: refusal ?? journal.error }
      : { output: ending.output }),
    confidence: confidences.length > 0 ? Math.min(...confidences) : undefined,
    durationMs: journal.workedMs(),
  };
}

/** A request with what its agent sets, and its output's schema. Throws for one that a worker could not serve. */
export async function settingsFor(
  request: CheckedRequest,
  { agents, policy, schemas }: Equipment,
  isChild = false,
): Promise<AgentSettings> {
  const settings: AgentSettings =
    request.agent === undefined ? { request } : await withAgentSettings(request, agents, policy, isChild);
  const { output = settings.output } = await schemas.compile(settings.request);
  return { ...settings, output };
}

async function run(runId: string, ask: () => Request | Promise<Request>, stage: Stage, depth: number) {
  const journal: MemoryJournal = new MemoryJournal((id, child) => run(id, () => child, stage, depth + 1));
  const { tools, router, policy, signal } = stage;
  signal.throwIfAborted();
  try {
    const { attachments, ...request } = await ask();
    journal.attachments = attachments ?? [];
    const notes = attachments?.map((each) => ({ name: each.name, bytes: bytesOf(each).length }));
    const settings = await settingsFor({ ...request, attachments: notes }, stage, depth > 0);
    // As the store does for a new run.
    if (request.call) await journal.record({ type: "call", step: 0, call: request.call });
    await runAgent({
      ...settings,
      ...{ runId, workerId: WORKER_ID, depth, tools, router, signal, journal, phases: UNWATCHED },
      // A doubtful call is measured like any other, whatever the config or the agent would do with it.
      request: { ...settings.request, minConfidence: 0 },
      policy: { ...policy, attempts: 1 },
    });
  } catch (error) {
    await journal.record({ type: "failed", error: toFailure(error) });
  }
  signal.throwIfAborted();
  return journal;
}

/** Stores nothing, and admits only tools that read. */
class MemoryJournal implements Journal {
  progress = NOT_STARTED;
  attachments: Attachment[] = [];
  error: Failure = { code: "internal", message: "The run did not end.", retryable: false };
  /** Set once the run, or a child, has come to where a worker would have gone on otherwise. */
  refusal: Failure | undefined;
  readonly confidences: number[] = [];
  #success: EntryOf<"succeeded"> | undefined;
  #position = 0;
  readonly #startedAt = performance.now();
  readonly #children = new Map<string, () => Promise<MemoryJournal>>();
  readonly #state = new Map<string, string>();

  constructor(private readonly runChild: (childId: string, request: Request) => Promise<MemoryJournal>) {}

  get ending(): EntryOf<"succeeded" | "failed"> {
    return this.#success ?? { type: "failed", error: this.error };
  }

  async record(...entries: Entry[]): Promise<void> {
    for (const entry of entries) {
      if (PAST_THE_GATE.includes(entry.type)) this.#noteConfidence(entry);
      // As it would come back from Redis, since later steps compute on it.
      const stored = entry.type === "result" ? JSON.parse(toJson(entry)) : entry;
      this.progress = advance(this.progress, stored, this.#position++);
      if (entry.type === "succeeded") this.#success = entry;
      if (entry.type === "failed" || entry.type === "deferred") this.error = entry.error;
      if (entry.type === "needs_review")
        this.error = { code: entry.type, message: entry.message, retryable: false };
    }
  }

  async admit({ name, effect }: ReadyTool, address: Address): Promise<void> {
    if (effect === "read") return this.record({ type: "executing", ...address, worker: WORKER_ID, effect });
    this.#noteConfidence(address);
    const refusal = new ErrandError(NOT_READ_ONLY, `${name} may change something, so it was not run.`);
    this.refusal ??= toFailure(refusal);
    throw refusal;
  }

  delegate(entry: EntryOf<"delegated">, request: CheckedRequest): Promise<void> {
    this.#children.set(entry.childId, () => this.runChild(entry.childId, request));
    return this.record(entry);
  }

  async readChildEnding(childId: string): Promise<ChildEnding | undefined> {
    const child = await this.#children.get(childId)?.();
    if (!child) return undefined;
    this.confidences.push(...child.confidences);
    this.refusal ??= child.refusal ?? (child.error.code === "needs_review" ? child.error : undefined);
    const effort = { usage: child.progress.usage, workedMs: 0 };
    return { entry: { ...child.ending, effort }, hasActed: false };
  }

  async readAttachments(): Promise<Attachment[]> {
    return this.attachments;
  }

  /** It starts empty, and is lost with the run. */
  async openState(): Promise<State> {
    const values = this.#state;
    return {
      get: (name) => (values.has(name) ? JSON.parse(values.get(name) ?? "") : undefined),
      set: (name, value) =>
        void (value === undefined ? values.delete(name) : values.set(name, toJson(value))),
      delete: (name) => values.delete(name),
      names: () => [...values.keys()].sort(),
    };
  }

  // Only a write can end late, and no result is cut to a preview.
  followLateCall = async () => {};
  readLateCall = async () => undefined;
  readData = async () => undefined;

  draft(): void {}

  /** Its children work within this time. */
  workedMs(): number {
    return performance.now() - this.#startedAt;
  }

  #noteConfidence(at: Address | Entry): void {
    const confidence = stepOf(this.progress, at).current?.unreviewed?.confidence;
    if (confidence !== undefined) this.confidences.push(confidence);
  }
}
