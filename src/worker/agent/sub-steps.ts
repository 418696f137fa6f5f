import type { Failure } from "../../shared/errors.js";
import type { Address, Outline, Usage } from "../../shared/run/step.js";
import type { Assignment, StepOutcome, SubSteps } from "../toolkit/steps/sub-steps.js";
import { ToolError } from "../toolkit/tool-error.js";
import { stepOf } from "./progress.js";
import { declineOf } from "./route.js";
import { runStep } from "./step.js";
import { type Journal, mayHaveActed, type Origin, progressOf, type StepTask, type Wait } from "./task.js";
import { allowedTools } from "./validate.js";

/** The steps that one execution of a composite tool runs. */
export class JournalledSubSteps implements SubSteps {
  readonly #waits = new Map<string, Wait[]>();
  readonly #work: Promise<unknown>[] = [];

  constructor(
    private readonly parent: StepTask,
    private origin: Origin,
  ) {}

  get tools() {
    return allowedTools(this.parent);
  }

  async outline(steps: Outline): Promise<void> {
    const { journal, address } = this.parent;
    const { outlined } = progressOf(this.parent);
    const added = steps.filter(({ name }) => !outlined.includes(name));
    if (added.length > 0) await this.#track(journal.record({ type: "outline", ...address, steps: added }));
  }

  async run(name: string, assignment: Assignment): Promise<StepOutcome> {
    const step = this.#step(name, assignment);
    const outcome = await this.#track(Promise.resolve(outcomeOf(step) ?? this.#run(name, step)));
    // A call that is written and not executed, such as a new plan, is one that the composite carries out itself.
    const written = assignment.execute === false && progressOf(step).current?.unreviewed;
    if (written) this.origin = { ...this.origin, calls: [...this.origin.calls, written] };
    return outcome;
  }

  async end(name: string, error?: Failure): Promise<void> {
    const step = this.#step(name);
    if (!progressOf(step).ending)
      await this.#track(step.journal.record({ type: "step_ended", ...step.address, error }));
  }

  mayHaveActed(name: string): boolean {
    return mayHaveActed(this.#step(name));
  }

  stateOf(name: string) {
    const { ending, hasBegun } = progressOf(this.#step(name));
    return ending?.error ? "failed" : hasBegun ? "begun" : "new";
  }

  forgo(name: string): void {
    this.#waits.delete(name);
  }

  /** Lets every step come to rest, and gives what they wait for. Throws if the journal failed one of them. */
  async settle(): Promise<Wait[]> {
    for (const work of this.#work) await work.catch(() => {});
    await Promise.all(this.#work);
    return [...this.#waits.values()].flat();
  }

  #track<Value>(work: Promise<Value>): Promise<Value> {
    this.#work.push(work);
    return work;
  }

  #step(name: string, assignment: Assignment = {}): StepTask {
    const { address, policy } = this.parent;
    return {
      ...this.parent,
      address: { step: address.step, path: [...(address.path ?? []), name] },
      assignment,
      origin: this.origin,
      isOneOfSeveral: false,
      calls: undefined,
      policy: { ...policy, attempts: assignment.attempts ?? policy.attempts },
    };
  }

  async #run(name: string, step: StepTask): Promise<StepOutcome> {
    const ending = await runStep(step);
    switch (ending.type) {
      case "waiting":
        this.#waits.set(name, ending.waits);
        return { status: "waiting" };
      case "result":
        await step.journal.record(ending);
        return recordedOutcome(step);
      case "validated":
        return end(step);
      case "incomplete":
        return end(step, { code: "invalid_input", message: ending.question, retryable: false });
      case "declined":
        return end(step, { code: "unknown_tool", message: declineOf(step), retryable: false });
      case "failed":
        return end(step, ending.error, ending.usage);
    }
  }
}

async function end(step: StepTask, error?: Failure, usage?: Usage): Promise<StepOutcome> {
  await step.journal.record({ type: "step_ended", ...step.address, error, usage });
  return recordedOutcome(step);
}

/** Read back from the journal, so that a composite sees the same before a crash as after it. */
function recordedOutcome(step: StepTask): StepOutcome {
  const outcome = outcomeOf(step);
  if (!outcome) throw new Error("The journal lacks the end of a step that was just recorded.");
  return outcome;
}

function outcomeOf(step: StepTask): StepOutcome | undefined {
  const { current, ending } = progressOf(step);
  if (ending?.error)
    return { status: "failed", call: current?.call, result: current?.result, error: ending.error };
  if (!current || !(ending || current.result?.success)) return undefined;

  const { call, result } = current;
  const data = () => wholeData(step.journal, step.address, step.address.path?.at(-1) ?? "");
  return { status: "succeeded", call, result, data };
}

/** All of a step's data. Throws if only a preview was kept. */
export async function wholeData(journal: Journal, address: Address, name: string): Promise<unknown> {
  const { result, rest } = stepOf(journal.progress, address).current ?? {};
  if (rest !== "dropped") return rest ? journal.readData(address) : result?.data;
  throw new ToolError(
    "invalid_input",
    `Only a preview of the data of "${name}" was kept, so nothing can be made from it. Narrow it, or raise maxStoredBytes.`,
  );
}
