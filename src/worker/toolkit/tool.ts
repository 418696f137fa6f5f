import type { z } from "zod";
import type { JsonSchema } from "../../shared/json-schema/json-schema.js";
import type { Attachment } from "../../shared/run/attachment.js";
import type { LowConfidenceAction } from "../../shared/run/confidence.js";
import type { Held } from "../../shared/run/held.js";
import type { Usage } from "../../shared/run/step.js";
import type { LoadedModels } from "../model/load.js";
import type { Holding } from "./holdings.js";
import type { SubSteps } from "./steps/sub-steps.js";
import type { TextForm } from "./text-form.js";
import type { ReadyTool } from "./toolbox.js";

/** The longest that a call may take, and so the limit of one that only waits for other calls. */
export const MAX_TIMEOUT_MS = 86_400_000;

/** Whether a call may run again when nobody knows if it finished. Only `write` may not. */
export type Effect = "read" | "idempotent" | "write";

export interface ToolContext {
  /** Aborts on a timeout, a cancel or a shutdown. */
  signal: AbortSignal;
  /** The same for every attempt at this call. Pass it to services that take one. */
  idempotencyKey: string;
  runId: string;
  /** Counts from 1. */
  attempt: number;
  /** Whether a person approved this call. */
  isApproved: boolean;
  /** Adds a line to the result's `warnings`. */
  warn(message: string): void;
  /** Adds fields to the result's `metadata`. */
  annotate(metadata: Record<string, unknown>): void;
  /**
   * What tools have saved in the run's session, or without one in the run. Changes are saved in one write with this
   * call's result, so a call that fails or is run again applies none twice. Calls that open it take turns.
   */
  state(shared?: SharedState): Promise<State>;
  /** @internal A later step computes on the data, so it should not be cut to what a person would read. */
  isPassedOn: boolean;
  /** @internal For a tool whose `role` is `composite`. */
  steps: SubSteps;
  /** @internal The files that came with the request. */
  attachments(): Promise<Attachment[]>;
  /** @internal Adds what the tool's own use of a model took to the run's usage. */
  countUsage(usage: Usage): void;
  /** @internal The least confidence that the request asks for, or else the tool's own override. */
  minConfidence: number | undefined;
  /** @internal Has a person decide the result, unless `onLowConfidence` says otherwise. Only for a tool that reads. */
  hold(hold: Hold): void;
}

/** @internal */
export interface Hold {
  held: Held;
  /** Why it is doubtful. */
  message: string;
  /** What a correction must satisfy. The API's process checks it, so it is small and has no patterns or references. */
  inputSchema: JsonSchema;
}

/** Values that survive JSON, by name. */
export interface State {
  /** A copy: changing it changes nothing until it is `set`. */
  get<Value = unknown>(name: string): Value | undefined;
  /** Throws if the state would grow past `maxStateBytes`. */
  set(name: string, value: unknown): void;
  delete(name: string): boolean;
  names(): string[];
}

/** A session of the run's tenant, other than the run's own. Runs that write one name at once overwrite each other. */
export interface SharedState {
  session: string;
  /** How long it is kept after this call. By default `sessionRetentionMs`. */
  retentionMs?: number | undefined;
}

export interface Example<Input = Record<string, unknown>> {
  query: string;
  input: Input;
}

export interface Occasion {
  query: string;
  /** @internal The tools that the request may use. */
  tools: readonly ReadyTool[];
  /** @internal References to earlier steps' results that the input may hold, such as `{{orders}}`. */
  references: readonly string[];
}

/**
 * Stands in for a tool's own fields in the prompt and the grammar, with the names that exist now. The call is
 * still validated against the tool's own schema. While nothing has changed, return the same object.
 */
export interface Offer {
  inputSchema?: z.ZodType | JsonSchema;
  instructions?: string;
  examples?: Example[];
  /** @internal How errand's own models write the input, in place of JSON. */
  form?: TextForm;
}

/** @internal */
export interface Planning {
  /** The input of a plan that takes these steps in order. */
  inputFor(goal: string, steps: { tool: string; query: string }[]): Record<string, unknown>;
  /** The part of an input that says what is done, without the goal. */
  stepsIn(input: Record<string, unknown>): unknown;
}

// Declared as a method, like `execute`, so that a tool with any schema fits in a list of tools.
type Predicate<Input> = { test(input: Input): boolean | Promise<boolean> }["test"];

export interface Tool<Schema extends z.ZodType = z.ZodType> {
  /** Letters, digits, `_`, `-` and `.`. */
  name: string;
  /** One sentence. Requests are routed by it and by the examples. */
  description: string;
  /** What the model needs only when it writes this tool's input, such as a database's schema. */
  instructions?: string;
  /**
   * An object, or a union of objects. A field's `.meta({ examples })` are its known values: the model
   * leans toward one that the request mentions, and may still write any other.
   */
  inputSchema: Schema;
  /** `write` by default. */
  effect?: Effect;
  /** @internal Set on a tool that cannot know its own effect: the same tool, with the one that the config declares. */
  withEffect?(effect: Effect): Tool;
  /** Shown to the model as earlier turns. */
  examples?: Example<z.input<Schema>>[];
  /** 60,000 by default. */
  timeoutMs?: number;
  /** Whether a person must approve a call before it runs. */
  needsApproval?: boolean | Predicate<z.output<Schema>>;
  /** A call with less confidence is doubtful. By default the config's. */
  minConfidence?: number;
  /** What becomes of a doubtful call. Unless the tool only reads, no request can loosen these two. */
  onLowConfidence?: LowConfidenceAction;
  /** The most calls under way at once, across all workers. */
  concurrency?: number;
  /** At most `limit` calls start within any `perMs`, across all workers. */
  rate?: { limit: number; perMs: number };
  /**
   * After `failures` timeouts, rate limits or outages in a row, calls wait for `cooldownMs` and spend no
   * attempt. Then one call tries again. By default 10 failures and 10,000 ms.
   */
  breaker?: false | { failures?: number; cooldownMs?: number };
  /** The tool that gets the same input when this one is out of attempts or its breaker is open. */
  fallback?: string;
  /**
   * @internal For a tool whose subject is its data, which no description can cover: from 0 to 1, how well that data
   * suits a request. Above 0, the tool ranks above declining.
   */
  relevance?(query: string): Promise<number>;
  /** @internal The tables, columns, values, files or paths of its own that a request names. */
  holds?(query: string): Promise<Holding[]>;
  /** @internal Whether one call can do several things that a request asks in turn, as one query filters and counts. */
  isVersatile?: boolean;
  /** @internal Set on a tool that runs calls to other tools as a plan, which routing prefers for a request of several parts. */
  planning?: Planning;
  /** @internal What a job needs to know of the tool, once it has started. Workers list it with the tool. */
  report?(): unknown;
  /** What to offer the model now, asked each time that it writes this tool's input. */
  offer?(occasion: Occasion): Offer | Promise<Offer>;
  /**
   * @internal A `composite` does all of its work through `context.steps`, and is run again from its start
   * whenever the run resumes. A `part` can be called only by a composite, and is listed nowhere. An `agent` is
   * carried out as a child run.
   */
  role?: "composite" | "part" | "agent";
  /** Returns the result's `data`, which must survive JSON. */
  execute(input: z.output<Schema>, context: ToolContext): unknown;
}

/** Tools that share a resource, such as a database, and are known only once it is open. */
export interface ToolSource {
  open(options: OpenOptions): Promise<OpenTools>;
}

export interface OpenOptions {
  /** The folder of the config, which relative paths count from. */
  directory: string;
  /** Tells whoever starts the worker of something that does not stop it. */
  warn?(message: string): void;
  /** @internal The config's. A tool that reads documents passes these options on: `new DocumentReader(options)`. */
  ocrLanguages?: string[] | undefined;
  /** Gives up opening. */
  signal?: AbortSignal | undefined;
}

/** How far long work has come, for a progress bar. */
export interface Progress {
  label: string;
  done: number;
  total: number;
}

export interface StartOptions {
  models: Omit<LoadedModels, "close">;
  onProgress?: ((progress: Progress) => void) | undefined;
}

/** @internal How a database server is reached, and what its account may do. */
export interface DatabaseAccess {
  /** Its URL without the password. */
  label: string;
  /** Its product and version. */
  server: string;
  isEncrypted: boolean;
  /** How many tables and views the account can read. */
  tables: number;
  /** What the account can do besides reading, each to follow "it", such as "is a superuser". */
  powers: string[];
}

export interface OpenTools {
  tools: Tool[];
  /** @internal Called once the models are loaded, before the worker takes runs. */
  start?(options: StartOptions): Promise<void>;
  /**
   * @internal Set by tools that work from the embedder, and call `models.loadModel` if they want the chat model. The
   * default embedder is then fetched in any case, and a worker with no other tools loads its chat model on first use.
   */
  worksFromEmbedder?: boolean;
  /** @internal For `errand doctor`, from tools that read a database server. */
  describeAccess?(): Promise<DatabaseAccess | undefined>;
  /** Called when the worker stops. */
  close?(): Promise<void>;
}

/** Defines a tool, and types `execute` and `examples` from `inputSchema`. */
export function tool<Schema extends z.ZodType>(definition: Tool<Schema>): Tool<Schema> {
  return definition;
}
