import type { Failure } from "../../../shared/errors.js";
import type { Call, Outline, Result } from "../../../shared/run/step.js";
import type { ReadyTool } from "../toolbox.js";

type Input = Call["input"];
type Recipient = Pick<ReadyTool, "name" | "jsonSchema"> &
  Partial<Pick<ReadyTool, "inputSchema">> & { role?: string | undefined };

/** Gives an input the results that it refers to. */
export interface References {
  names: readonly string[];
  /** Reads the data that an input refers to, where that is not at hand. It comes before the other two. */
  load?(input: Input): Promise<void>;
  /** The input as it is journalled and reviewed: with the small values, and large ones still by reference. */
  inline(input: Input, tool: Recipient): Input;
  /** Takes what `inline` gave, and gives the input as its tool gets it. */
  resolve(input: Input, tool: Recipient): Input;
}

/** What a step is to do: `call`, or else have the model write one for `query`. */
export interface Assignment {
  call?: Call;
  query?: string;
  context?: unknown;
  /** The tools that the model chooses among. */
  tools?: string[];
  /** Leaves the model no way to decline. */
  isCallRequired?: boolean;
  /** `false` ends the step with the validated call. */
  execute?: boolean;
  /** By default the run's. */
  attempts?: number;
  references?: References;
  isPassedOn?: boolean;
}

export type StepOutcome =
  /** `result` holds a preview of large data. `data()` gives all of it, or throws if it was not kept. */
  | { status: "succeeded"; call: Call; result?: Result; data(): Promise<unknown> }
  /** Its attempts, repairs and fallbacks are used up. `result` is the last one, if its tool ever ran. */
  | { status: "failed"; call?: Call; result?: Result; error: Failure }
  /** It waits for a review, a backoff or a free slot. What the composite then returns is not kept. */
  | { status: "waiting" };

/** How a composite tool runs calls of its own, each journalled, validated and gated like any other. */
export interface SubSteps {
  /** The tools that the request may use. */
  tools: readonly ReadyTool[];
  /** Records which steps there are to be. A replay does not retry the failures from before the latest outline. */
  outline(steps: Outline): Promise<void>;
  /** Runs the step of this name, or gives its recorded outcome. Several may be under way at once. */
  run(name: string, assignment: Assignment): Promise<StepOutcome>;
  /** Records that a step needs no call, or with `error` that it failed before it had one. */
  end(name: string, error?: Failure): Promise<void>;
  /** From the journal alone. A step is `new` until its tool has started. */
  stateOf(name: string): "new" | "begun" | "failed";
  /** Whether any call of the step took effect, or may have. */
  mayHaveActed(name: string): boolean;
  /** Stops waiting for a step that is not to run after all. */
  forgo(name: string): void;
}
